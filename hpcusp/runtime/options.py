"""The base of every table of the job file."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict

T = TypeVar("T")


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it must be a number, not true or false")
    return value


def _as_tuple(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value,)


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Real = Annotated[float, BeforeValidator(_no_boolean)]
Count = Annotated[int, BeforeValidator(_no_boolean)]
OneOrMore = Annotated[tuple[T, ...], BeforeValidator(_as_tuple)]
AnyCase = Annotated[T, BeforeValidator(_lower_case)]


class Options(BaseModel):
    """Unknown keys are refused, and so are nan and inf."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True
    )
