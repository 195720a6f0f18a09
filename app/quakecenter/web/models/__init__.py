"""A model's page, with a section for each kind of model. Start with `model_page.py`."""
