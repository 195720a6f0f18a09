"""The two kinds of model whose code is not ours. They are entered in experiments, and take no parameters."""

from __future__ import annotations

from typing import ClassVar

from quakecenter.errors import InputError
from quakecenter.forecasting.family import Issue, Model, Task
from quakecenter.seismology import Forecast


class Upload(Model):
    """Its owner makes the forecasts."""

    family: ClassVar[str] = "upload"
    needs_upload: ClassVar[bool] = True

    def forecast(self, task: Task) -> Forecast:
        raise InputError("an upload's forecasts come from its owner, and cannot be computed")


class Outside(Model):
    """An operator's own program makes the forecasts. Its revision is the digest of the files that ran."""

    family: ClassVar[str] = "outside"
    needs_program: ClassVar[bool] = True

    def forecast(self, task: Task) -> Forecast:
        return self.issue(task).forecast

    def issue(self, task: Task) -> Issue:
        if task.program is None:
            raise InputError("an outside model runs only where its program is installed")
        return task.program(task)
