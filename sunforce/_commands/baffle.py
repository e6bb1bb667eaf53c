from typing import Any

import click

import sunforce
from sunforce._commands import options
from sunforce._commands.printing import print_json, print_table


@click.command("baffle")
@click.argument("model")
@click.option(
    "--entrance", default="entrance", show_default=True, help="The part across the opening."
)
@click.option("--detector", default="detector", show_default=True, help="The part to keep dark.")
@click.option(
    "--angle", type=float, metavar="DEG", help="Of the light, off the axis [default: diffuse]."
)
@click.option("--scenario", metavar="FILE", help="The orbit for the margin against the Sun.")
@options.seasons
@options.drift
@options.rays
@options.seed
@options.as_json
def command(as_json: bool, **arguments: Any) -> None:
    """A baffle's cut-off angle, its rejection, and its margin against the Sun."""
    result = sunforce.trace_baffle(**arguments)
    if as_json:
        print_json(result)
        return
    click.echo(f"cut-off angle {result.cutoff_angle:.2f}°")
    if result.margin is not None:
        click.echo(
            f"least Sun angle {result.least_sun_angle:.2f}° at {result.time}; margin "
            f"{result.margin:.2f}°, or {result.safe_margin:.2f}° with the Sun's largest disc"
        )
    solar, infrared = result.absorbed.values()
    rows = [("sent back out", *result.rejected.values())]
    rows += [(f"to {name}", share, infrared[name]) for name, share in solar.items()]
    print_table(["share of what enters", "solar", "infrared"], rows, ".4f")
