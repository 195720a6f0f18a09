"""A model's page. Start with `model_page.py`; `family_sections.py` has what only some families show."""
