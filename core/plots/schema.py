"""What can be asked of a picture."""

from pydantic import BaseModel, ConfigDict, Field

from goalfolio.core.advice.question import Moment


class Size(BaseModel):
    """In CSS pixels. Text keeps its size, so ask for the size at which the picture is shown."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    width: int = Field(800, ge=300, le=1600, description="In CSS pixels. A PNG has two dots for each.")
    height: int = Field(600, ge=300, le=1600, description="In CSS pixels.")


class PlotQuery(Size, Moment):
    """A picture of a moment, by default the plan's start."""

    @property
    def moment(self) -> Moment:
        return Moment.of(self, t=0.0 if self.t is None and self.date is None else self.t)
