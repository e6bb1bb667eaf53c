from typing import Any

import click

import sunforce
from sunforce._commands import options
from sunforce._commands.printing import print_json, print_table


@click.command("compare")
@click.argument("first")
@click.argument("second")
@options.flux
@click.option("--mass", type=float, help="One mass for both, in kg [default: each its own].")
@options.include
@options.as_json
def command(as_json: bool, **arguments: Any) -> None:
    """How far the accelerations of grid SECOND differ from those of FIRST."""
    result = sunforce.compare_grids(**arguments)
    if as_json:
        print_json(result)
        return
    print_table(["m/s²", *"XYZ"], [("RMS", *result.rms_by_axis), ("mean", *result.mean)], ".3e")
    latitude, longitude = result.largest_at
    click.echo(
        f"RMS {result.rms:.3e} m/s², {result.relative:.3%} of the first; best scale {result.scale:.5f}\n"
        f"largest {result.largest:.3e} m/s² at latitude {latitude:.1f}°, longitude {longitude:.1f}°"
    )
