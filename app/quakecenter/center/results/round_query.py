"""A choice of rounds as a URL gives it. The API and the site both take their parameters from this signature."""

from typing import Annotated

from pydantic import Field

from quakecenter.experiment.kinds import parse_kinds
from quakecenter.experiment.track_record import RoundChoice

_Bound = Annotated[int | None, Field(ge=1, le=2**31 - 1)]


def choose_rounds(
    kinds: Annotated[
        str, Field(description="real-time, prospective, both with a comma, or retrospective")
    ] = "",
    first_round: _Bound = None,
    last_round: _Bound = None,
    rank_uploads: Annotated[
        bool, Field(description="Among retrospective forecasts, rank uploads too")
    ] = False,
) -> RoundChoice:
    return RoundChoice(tuple(parse_kinds(kinds)), first_round or 1, last_round, rank_uploads)
