"""Dollar signs in labels, which matplotlib reads as the start of a formula."""

import pytest
from helpers import tilted
from matplotlib.figure import Figure

import shtools_wavelet as sw


def drawn(data):
    """The figure of `data`, once it has been rendered."""
    figure = data.sphwave.plot(ax=Figure(figsize=(2, 1)).subplots())
    figure.draw_without_rendering()
    return figure


@pytest.mark.parametrize(
    ("name", "units", "label"),
    [
        ("Yield in $, 50%", "$/ha", r"Yield in \$, 50% [\$/ha]"),
        ("Cost in $", "$/ha", r"Cost in \$ [\$/ha]"),
        (r"$\nosuch$", r"\$", r"\$\nosuch\$ [\$]"),
        ("$g_r$", "m s$^{-2}$", "$g_r$ [m s$^{-2}$]"),
        ("x" * 30 + r" $\alpha + \beta$", "$", "x" * 30 + "\n" + r"$\alpha + \beta$ [\$]"),
    ],
)
def test_a_label_is_a_formula_only_if_it_is_a_valid_one(name, units, label):
    figure = drawn(tilted().assign_attrs(long_name=name, units=units))
    assert figure.axes[0].child_axes[0].get_ylabel() == label


def test_titles_and_curves():
    f = tilted().assign_coords(low="$5_", high="$9%").assign_attrs(long_name="$_$", units="$")
    assert drawn(f).axes[0].get_title() == r"low = \$5_, high = \$9%"
    drawn(f.sphwave.spectrum())


def test_a_family_in_a_high_dimension_with_dollars_in_its_name():
    family = sw.Wavelet(sw.wavelet("abel-poisson").function, name="$_$")
    figure = sw.plot_wavelet(family, scales=[0.1], n=20, ax=Figure().subplots(1, 2))
    figure.draw_without_rendering()


@pytest.mark.parametrize(
    ("units", "shown"),
    [
        ("m**2 s**-2", "m² s⁻²"),
        ("0.01 m2 s-1", "0.01 m² s⁻¹"),
        ("1e-5 s^-1", "1e-5 s⁻¹"),
        ("kg CO2 m-2", "kg CO2 m⁻²"),
    ],
)
def test_exponents_are_raised(units, shown):
    figure = drawn(tilted().rename("f").assign_attrs(units=units))
    assert figure.axes[0].child_axes[0].get_ylabel() == f"f [{shown}]"


@pytest.mark.parametrize(
    ("calendar", "date"), [("standard", "2000-02-29 12:00"), ("noleap", "2000-03-01 12:00")]
)
def test_a_title_gives_dates_and_units_but_no_idle_coordinates(calendar, date):
    time = (), 59.5, {"units": "days since 2000-01-01", "calendar": calendar}
    level = (), 500, {"units": "hPa"}
    f = tilted().assign_coords(number=0, time=time, step=0.0, level=level, valid_time=time)
    assert drawn(f).axes[0].get_title() == f"time = {date}, level = 500 hPa"
    odd = tilted().assign_coords(number=3, age=((), 2, {"units": "years since the flood"}))
    assert drawn(odd).axes[0].get_title() == "number = 3, age = 2"
