"""Pool the gains from the recomputed scores, and compare them with a published leaderboard."""

from __future__ import annotations

import math
from collections.abc import Sequence

from quakecenter import evaluation
from quakecenter.center.entries.labels import Kind
from quakecenter.center.entries.scoring import stored_rates
from quakecenter.center.proof.history import History
from quakecenter.center.proof.report import Report, require
from quakecenter.center.proof.rescoring import Shown
from quakecenter.center.proof.rounds import ScorableRound
from quakecenter.center.proof.tolerance import require_close
from quakecenter.compute.hashing import digest_of, seed_from
from quakecenter.evaluation import EventRates
from quakecenter.store.tables import Json


class LeaderboardCheck:
    def __init__(
        self, history: History, shown: dict[tuple[str, str], dict[int, Shown]], report: Report
    ) -> None:
        self._history, self._shown, self._report = history, shown, report

    def check(self, name: str, rounds: Sequence[ScorableRound], published: Json) -> None:
        """Check a published leaderboard, by the rules of the manual rather than by the code that made it."""
        experiment, kinds = self._history.experiments[name], published["kinds"]
        listed = {standing["model"]: standing for standing in published["items"]}
        require(published["reference"] == experiment.reference, "its reference is not the ledger's")
        require(
            sorted(s["model"] for s in published["items"]) == sorted(experiment.entrants),
            "its models are not the ledger's",
        )
        pooled = [row for row in rounds if self._result(name, experiment.reference or "", row, kinds)]
        numbers = {row.number for row in pooled}
        firsts, lasts = (sorted(n for n in numbers if n + step not in numbers) for step in (-1, 1))
        runs = [list(run) for run in zip(firsts, lasts, strict=True)]
        require(published["rounds"] == runs, "its rounds are not those in which the reference has a score")
        if not pooled:
            require(
                all(s["rank"] is None and not s["rounds"] for s in listed.values()), "it ranks on no rounds"
            )
            return
        gains, items = {}, []
        for model, standing in listed.items():
            place = {"kind": "leaderboard", "experiment": name, "model": model}
            with self._report.guard(place):
                found = self._standing(name, model, pooled, kinds, standing)
                if isinstance(found, str):
                    self._report.skip("pooled gains not recomputed", f"not recomputed: {found}", place)
                    continue
                gains[model], figures = found
                items.append({"model": model, "rank": standing["rank"]} | figures)
                self._report.checked["pooled gains recomputed"] += bool(figures["rounds"])
                require_close({key: standing.get(key) for key in figures}, figures)
        self._report.leaderboards.append(
            {"experiment": name, "reference": experiment.reference, "kinds": kinds, "items": items}
        )
        ranked = [model for model, standing in listed.items() if standing["rank"] is not None]
        if set(ranked) <= set(gains):
            for model in ranked:
                ahead = (
                    sum(gains[m] > gains[model] + d for m in ranked if m != model) for d in (1e-9, -1e-9)
                )
                in_place = next(ahead) <= listed[model]["rank"] - 1 <= next(ahead)
                require(in_place, f"the rank of {model} does not follow from the gains")

    def _result(self, name: str, model: str, row: ScorableRound, kinds: Sequence[str]) -> Shown | None:
        shown = self._shown.get((name, model), {}).get(row.number)
        return (
            shown
            if shown and shown.kind in kinds and shown.targets_digest.hex() == row.targets_digest
            else None
        )

    def _standing(
        self, name: str, model: str, pooled: Sequence[ScorableRound], kinds: Sequence[str], published: Json
    ) -> tuple[float, Json] | str:
        """A model's gain and its figures, or why they cannot be recomputed."""
        experiment = self._history.experiments[name]
        entrant, definition = experiment.entrants[model], experiment.definition
        own: list[EventRates] = []
        base: list[EventRates] = []
        used, seen, missed = [], set(), 0
        for row in pooled:
            result, fallback = (
                self._result(name, m or "", row, kinds) for m in (model, experiment.reference)
            )
            if result:
                seen.add(result.kind)
            elif (
                Kind.RETROSPECTIVE not in kinds
                and entrant.entered.time >= definition.window(row.number).start
            ):
                continue
            elif (sealed := entrant.current(row.number)) and sealed.kind in kinds:
                continue  # it awaits its score
            else:
                missed += 1
            for rates, source in ((own, result or fallback), (base, fallback)):
                if source is None or source.log_rates is None:
                    return "it rests on scores that were not"
                rates.append(stored_rates(source.log_rates, source.expected))
            used.append(row.targets_digest)
        if published["rank"] is None and published["missed"] < missed:
            # Only the job queue, which is not on record, tells a forecast to come from a missed one.
            return "it is unranked, and the center had yet to compute some of its forecasts"
        figures: Json = {
            "information_gain": None,
            "interval": None,
            "t_interval": None,
            "events": 0,
            "rounds": 0,
        }
        gain = math.nan
        if own:
            seed = seed_from(digest_of(used))
            whole = evaluation.pool_rounds(own, base, round_days=definition.period.mean_days, seed=seed)
            gain, figures = whole.information_gain, whole.document()
        in_hindsight = Kind.RETROSPECTIVE in kinds and entrant.rests_on_upload
        rankable = len(own) == len(pooled) and not math.isnan(gain) and not in_hindsight
        require(rankable == (published["rank"] is not None), f"it should be {'' if rankable else 'un'}ranked")
        return gain, figures | {"missed": missed, "kinds": [kind for kind in Kind if kind in seen]}
