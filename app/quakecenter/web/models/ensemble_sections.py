"""What a model's page shows of an ensemble: its members, and their weights over time."""

from __future__ import annotations

from quakecenter.center.ensembles.membership import members_of
from quakecenter.center.ensembles.report import provenance_by_round
from quakecenter.center.results.model_report import ModelReport
from quakecenter.figures.forecasting.ensemble import weights_by_round
from quakecenter.figures.report import Block, Plot, Section, Table
from quakecenter.web.site import Site
from quakecenter.web.wording import counted


def ensemble_sections(site: Site, report: ModelReport) -> list[Section]:
    made, baseline = (
        provenance_by_round(site.center, report.entry),
        report.entry.definition["parameters"].get("baseline"),
    )
    names = [member.name for member in members_of(report.experiment, report.entry)]
    weights = {number: each["weights"] for number, each in made.items() if "weights" in each}
    last = max(weights, default=0)

    def role(name: str) -> str:
        if baseline:
            return "baseline" if name == baseline else "gain"
        return f"{weights[last][name]:.3f}" if name in weights.get(last, ()) else "none"

    rows = [
        [
            site.link(name, f"experiments/{report.experiment.name}/models/{name}"),
            role(name),
            f"{sum(name in each['absent'] for each in made.values()):,}",
        ]
        for name in names
    ]
    caption = "Each bin has the baseline's rate, times every other member's gain over it."
    if not baseline:
        caption = "It has no forecast yet. The weights start equal."
    blocks: list[Block] = []
    if weights:
        learned = made[last]["learned_from"]
        caption = (
            f"The weights of round {last}, learned from {counted(learned['events'], 'event')} "
            f"in {counted(learned['rounds'], 'round')}."
        )
        how = "Each round's weights are learned from the rounds that were due for scoring by its cutoff."
        blocks.append(Plot(weights_by_round(weights, names), f"{how} A gap is a member that was left out."))
    blocks.append(Table(["Member", "Role" if baseline else "Weight", "Rounds left out"], rows, caption))
    return [Section("Members" if baseline else "Weights", blocks)]
