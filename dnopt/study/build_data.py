"""From [[data]] to physics."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

from dnopt.errors import InputError
from dnopt.physics.arrival import StraightArrival
from dnopt.physics.datum import Datum, Locator, Relocated
from dnopt.physics.noise import Noise
from dnopt.physics.user_code import UserCode
from dnopt.physics.user_function import UserFunction
from dnopt.study.context import Context
from dnopt.study.schema import data as keys

_SLOWEST = 30.0  # m/s; no wave in the Earth is slower, so a smaller number was meant as km/s


@dataclass(frozen=True)
class Measurement:
    datum: Datum
    label: str
    unit: str
    timed: bool


def wanted_columns(sections: Sequence[keys.AnyData]) -> dict[str, str]:
    """The dimension of each column of the sites' tables that the physics reads."""
    wanted = {}
    for section in sections:
        if isinstance(section, keys.FunctionData):
            wanted.update(dict.fromkeys(section.site_columns, "any"))
        if section.noise is not None and section.noise.column:
            wanted[section.noise.column] = "time" if isinstance(section.noise, keys.TimeNoiseKeys) else "any"
    return wanted


def build_measurement(section: keys.AnyData, key: str, parameters: Sequence[str], context: Context) -> Measurement:
    if isinstance(section, keys.FunctionData):
        function = _function(section, key, parameters, context)
        return Measurement(
            function, function.code.function, "s" if section.arrival_times else "", section.arrival_times
        )
    if section.velocity < _SLOWEST:
        raise InputError(
            f"{key}.velocity: {section.velocity:g} m/s is slower than any wave. Bare numbers are SI; write "
            f'"{section.velocity:g} km/s" if that was meant.'
        )
    datum: Datum = StraightArrival(section.velocity, _noise(section.noise))
    locator = _locator(parameters, key)
    return Measurement(datum if locator == Locator() else Relocated(datum, locator), "arrival", "s", True)


def _noise(section: keys.NoiseKeys) -> Noise:
    return Noise(section.floor, section.sigma, section.distance or 1.0, section.power or 0.0, section.column)


def _locator(parameters: Sequence[str], key: str) -> Locator:
    locator = Locator.among(parameters)
    if locator is None:
        raise InputError(
            f"{key} depends on an event's position, but the prior's parameters are {', '.join(parameters[:8])}. "
            "It needs x, y, and z or depth."
        )
    return locator


def _function(section: keys.FunctionData, key: str, parameters: Sequence[str], context: Context) -> UserFunction:
    file, _, name = section.function.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{key}.function: write it as \"file.py:function\", not '{section.function}'.")
    code = UserCode.read(context.path(file, f"{key}.function"), name)
    for module, source in code.sources.items():
        if module != code.module and source.text:
            context.path(os.path.relpath(source.path, context.folder), f"{key}.function")
    for written in section.files:
        context.path(written, f"{key}.files")
    noise = None if section.noise is None else _noise(section.noise)
    locator = _locator(parameters, f"{key}.noise") if noise and noise.varies else Locator()
    inputs = tuple(context.inputs[written] for written in section.files)
    return UserFunction(code, section.vectorized, noise, section.options, tuple(section.site_columns), inputs, locator)
