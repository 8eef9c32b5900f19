"""An option for each declared input, and the scenarios that their values make."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from itertools import product
from typing import Annotated, Any

from typer import Option

from calib.cli.options import given
from calib.core.errors import InputError
from calib.core.inputs import RJB, RRUP, Input

# By the input's name, the values that were typed.
InputOptions = Mapping[str, Sequence[float] | None] | None
Command = Callable[..., None]


def _parameter(declared: Input) -> inspect.Parameter:
    how_many = f"One for each {RRUP.option}." if declared is RJB else "One or several, with commas."
    text = f"{declared.label_with_unit}. {how_many} If absent, {declared.describe_absence()}."
    return inspect.Parameter(
        declared.name,
        inspect.Parameter.POSITIONAL_OR_KEYWORD,
        default=None,
        annotation=Annotated[list[float] | None, Option(str(declared.option), help=text)],
    )


def with_input_options(*inputs: Input) -> Callable[[Command], Command]:
    """The command, with these inputs' options in place of its parameter `inputs`, which gets them all."""
    options = [_parameter(declared) for declared in inputs if declared.option]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def wrapper(**arguments: Any) -> None:
            values = {option.name: arguments.pop(option.name) for option in options}
            command(inputs=values, **arguments)

        parameters = list(inspect.signature(command).parameters.values())
        position = [parameter.name for parameter in parameters].index("inputs")
        parameters[position : position + 1] = options
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {one.name: one.annotation for one in parameters}
        return wrapper

    return decorate


def scenario_columns(inputs: InputOptions, **others: Sequence[Any] | None) -> dict[str, Any]:
    """Every combination of the options' values, but each Rjb goes with its own Rrup."""
    values = given(**(inputs or {}), **others)
    paired = RRUP.name in values and len(values.get(RJB.name, ())) > 1
    if paired and len(values[RJB.name]) != len(values[RRUP.name]):
        raise InputError(f"Give one {RJB.option} for each {RRUP.option}, in the same order.")
    axes = [name for name in values if not (paired and name == RJB.name)]
    positions = product(*(range(len(values[name])) for name in axes))
    chosen = dict(zip(axes, zip(*positions, strict=True), strict=True))
    if paired:
        chosen[RJB.name] = chosen[RRUP.name]
    return {name: [own[at] for at in chosen[name]] for name, own in values.items()}
