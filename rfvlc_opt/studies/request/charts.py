"""What a study is asked to show, beyond its tables of averages."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, field_validator, model_validator

from rfvlc_opt.support.lists import listed

Scale = Literal["linear", "log"]
FigureFormat = Literal["png", "pdf", "eps", "svg"]


class Chart(BaseModel):
    """One figure: the mean of `y` against a varied key, or against the mean of a measure."""

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    y: str
    x: str | None = None
    x_scale: Scale = "linear"
    y_scale: Scale = "linear"
    bands: bool | None = None  # None: as the study says
    y_label: str = ""
    strategies: list[str] = []  # labels; none stands for all

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        """Such as "served:x=users:y_scale=log"."""
        if not isinstance(given, str):
            return given
        y, *parts = (part.strip() for part in given.split(":"))
        pairs = (part.partition("=") for part in parts)
        return {"y": y, **{key.strip(): value.strip() for key, _, value in pairs}}

    @field_validator("strategies", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> list[Any]:
        return listed(value)


class Comparison(BaseModel):
    """The gain of the optimum of one strategy's problem over that of another's, by their labels.

    `over_at` holds varied keys at one value for the second side, to compare points of a sweep.
    """

    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)

    of: str
    over: str
    over_at: dict[str, Any] = {}
    label: str = ""
