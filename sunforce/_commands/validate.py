from typing import Any

import click

import sunforce
from forces.base.constants import SOLAR_CONSTANT
from forces.base.files.atomic import require_writable
from sunforce._commands import options
from sunforce._commands.printing import print_json, print_table, progress_display


def _plain(result: Any) -> dict[str, Any]:
    keys = ("satellite", "start", "rms", "estimates", "mass")
    return {
        "rms": result.rms,
        "arcs": [{key: getattr(arc, key) for key in keys} for arc in result.arcs],
        "skipped": result.skipped,
        "gaps": result.gaps,
        "time_scale": result.time_scale,
        "comparisons": {name: _plain(other) for name, other in result.comparisons.items()},
    }


def _print(result: Any) -> None:
    terms = list(dict.fromkeys(term for arc in result.arcs for term in arc.estimates))
    rows = [
        [arc.satellite, arc.start, *arc.rms.values(), *map(arc.estimates.get, terms)]
        for arc in result.arcs
    ]
    headings = ["satellite", f"start ({result.time_scale})", "radial", "cross", "along", *terms]
    print_table(headings, rows)
    for kind, entries in (("left out", result.skipped), ("kept", result.gaps)):
        for entry in entries:
            click.echo(f"{kind}: {entry['satellite']} {entry['start']}: {entry['reason']}")
    click.echo()
    pooled = [
        (r.name, len(r.arcs), *r.rms.values()) for r in (result, *result.comparisons.values())
    ]
    print_table(["RMS (m)", "arcs", "radial", "cross", "along"], pooled, ".3f")
    for term in terms:
        values = [arc.estimates[term] for arc in result.arcs if term in arc.estimates]
        click.echo(f"mean {term}: {sum(values) / len(values):.4g}")


@click.command("validate")
@click.argument("spacecraft", metavar="MODEL|GRID")
@click.argument("sp3", nargs=-1, required=True)
@click.option("--sat", multiple=True, metavar="ID", help="A satellite, such as G05; repeats.")
@click.option("--block", help="All satellites of a block, such as IIR; needs --metadata.")
@click.option("--metadata", metavar="SNX", help="IGS metadata: blocks, masses, transmit power.")
@click.option("--mass", type=float, help="In kg; overrides the metadata and the model.")
@click.option("--hours", default=12.0, show_default=True, help="Length of an arc.")
@click.option("--fit-hours", default=2.0, show_default=True, help="The part that is fitted.")
@click.option("--estimate", multiple=True, help="Terms to fit: scale,y-bias,drag,once-per-rev,…")
@click.option("--carry", is_flag=True, help="Take the estimates from the whole arc before.")
@click.option("--without", multiple=True, help="Forces to leave out: thermal,albedo,…")
@click.option("--compare", multiple=True, help="Also fly a fitted cannonball,box-wing.")
@click.option("--attitude", metavar="LAW", help="[default: the model's]")
@click.option("--gravity", metavar="GFC", help="An ICGEM field [default: the bundled one].")
@click.option("--degree", type=int, help="Of the gravity field.")
@click.option("--drag-coefficient", default=2.2, show_default=True)
@click.option("--space-weather", metavar="CSV", help="Daily F10.7 and Ap.")
@click.option("--f107", type=float, help="A constant F10.7 [default: 150].")
@click.option("--ap", type=float, help="A constant Ap [default: 15].")
@click.option("--maps", metavar="NC", help="The Earth's albedo and infrared, as CERES has them.")
@click.option("--earth-orientation", metavar="FILE", help="IERS C04 or finals2000A.")
@click.option("--solar-constant", default=SOLAR_CONSTANT, show_default=True, help="W/m² at 1 au.")
@options.picture("Plot the errors.")
@options.as_json
@options.eclipse_options
def command(
    spacecraft: str, sp3: tuple[str, ...], png: str | None, as_json: bool, **o: Any
) -> None:
    """Fly a spacecraft against precise orbits, and give the errors in metres."""
    if png:
        require_writable(png)
    tables = {
        "gravity": {"file": o.pop("gravity"), "degree": o.pop("degree")},
        "drag": {"file": o.pop("space_weather"), "f107": o.pop("f107"), "ap": o.pop("ap")},
        "ground": {"maps": o.pop("maps")},
    }
    environment = {key: o.pop(key) for key in ("eclipse", "earth_orientation", "solar_constant")}
    for name, table in tables.items():
        environment[name] = {key: value for key, value in table.items() if value is not None}
    lists = {key: options.words(o.pop(key)) for key in ("sat", "estimate", "without", "compare")}
    o |= {"satellites": lists.pop("sat"), **lists}
    with progress_display() as progress:
        result = sunforce.validate(spacecraft, sp3, environment=environment, progress=progress, **o)
    if png:
        sunforce.draw_validation(result, png)
    if as_json:
        print_json(_plain(result))
    else:
        _print(result)
