"""The two components of a flow, which may lie in two files or in two series of files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import click
import xarray as xr

from .._conventions.cf import candidates
from .._conventions.positions import hints_for
from .._conventions.read import read
from .._conventions.staggering import is_staggered
from .._conventions.winds import find_components
from .._errors import SphwaveError
from .._xarray.call import Options
from .._xarray.vectors import tied
from .contents import Contents
from .views import group_path, plain_view


@dataclass(frozen=True)
class Components:
    """The values of ``--u`` and ``--v``, and whether there are two inputs that `are_apart`.

    If they are not, any number of inputs are joined into one, unless they are staggered.
    """

    u: str | None = None
    v: str | None = None
    are_apart: bool = False

    @property
    def joint_v(self) -> str | None:
        """What v is called beside u, since one dataset cannot hold two variables of one name."""
        return f"{self.v} of IN2" if self.are_apart and self.v and self.u == self.v else self.v

    def series(
        self, inputs: Sequence[Contents], group: str | None, options: Options
    ) -> list[list[Contents]]:
        """The `inputs` as one list to be joined, or as one for each component."""
        if self.are_apart:
            return [[each] for each in inputs]
        alike: dict[frozenset[str], list[Contents]] = {}
        for each in inputs:
            alike.setdefault(frozenset(each.variables), []).append(each)
        top, firsts = group_path(group), [each[0] for each in alike.values()]
        if len(firsts) == 2 and all(top in each.groups for each in firsts):
            first, second = (plain_view(each, top) for each in firsts)
            if self._staggered(first, second, options):
                return list(alike.values())
        return [list(inputs)]

    def paired(self, first: xr.Dataset, second: xr.Dataset, options: Options) -> xr.Dataset:
        """One lazy dataset of two inputs, whose coordinates must agree unless they are staggered.

        Of the variables that are in both, `u` is taken from the first and `v` from the second; the
        others are dropped.
        """
        first_fields, second_fields = candidates(first, options), candidates(second, options)
        both = first_fields.keys() & second_fields.keys()
        # If one file has no field of its own, the names cannot tell which component it holds.
        is_ambiguous = both == first_fields.keys() or both == second_fields.keys()
        if both and is_ambiguous and not (self.u and self.v):
            raise click.ClickException(
                f"Both inputs have {', '.join(sorted(map(str, both)))}; name the component of the "
                "first with --u and that of the second with --v."
            )
        fields = (*first_fields.values(), *second_fields.values())
        names = {*first.dims}.union(*(field.coords for field in fields))
        first, second = first.drop_vars(both - {self.u}), second.drop_vars(both - {self.v})
        if self.v in second:
            second = second.rename({self.v: self.joint_v})
        staggered = self._staggered(first, second, options)
        for name in sorted(names, key=str):
            is_shared = all(name in part.variables or name in part.dims for part in (first, second))
            must_agree = is_shared and (not staggered or _is_time(first[name].variable))
            if must_agree and not _is_same_coordinate(first[name].variable, second[name].variable):
                raise click.ClickException(
                    f"The two inputs differ in {name!r}, but the components must have the same "
                    "coordinates, in the same units; bring them to one grid and one period first."
                )
        if staggered:
            return tied(*staggered)
        return xr.merge([first, second], compat="override", join="exact")

    def _staggered(
        self, first: xr.Dataset, second: xr.Dataset, options: Options
    ) -> list[xr.DataArray]:
        """The pair, if each dataset holds one component and they are staggered; else nothing."""
        fields = candidates(second, options) | candidates(first, options)
        with suppress(SphwaveError):  # the library will say what is wrong
            pair = find_components(fields, self.u, self.joint_v)
            homes = [first if each.name in first else second for each in pair]
            descriptions = (
                read(each, hints_for(each, home, options))
                for each, home in zip(pair, homes, strict=True)
            )
            if homes[0] is not homes[1] and is_staggered(*descriptions):
                return pair
        return []


def _is_time(coordinate: xr.Variable) -> bool:
    return " since " in str(coordinate.attrs.get("units"))


def _is_same_coordinate(first: xr.Variable, second: xr.Variable) -> bool:
    """Whether two coordinates are equal. Times are mere numbers, so their units must be too."""
    keys = ("units", "calendar") if _is_time(first) or _is_time(second) else ()
    return first.equals(second) and all(first.attrs.get(k) == second.attrs.get(k) for k in keys)
