from typing import Any

import click

import sunforce
from forces.base.constants import SOLAR_CONSTANT
from sunforce._commands import options
from sunforce._commands.printing import print_json


@click.command("flux")
@click.option("--body", default="earth", show_default=True, help="A planet, the moon or the sun.")
@options.vector("--position", "Metres from the body's centre, Z along its pole.", required=True)
@options.vector("--sun-position", "Of the Sun, in the same frame.", required=True)
@options.vector("--normal", "Of the face.", required=True)
@click.option("--albedo", type=float, help="One albedo for all the ground [default: the body's].")
@click.option("--solar-constant", default=SOLAR_CONSTANT, show_default=True, help="W/m² at 1 au.")
@click.option("--ground", metavar="zonal|subsolar|day-night|uniform", help="The temperature law.")
@click.option("--maps", metavar="NC", help="Albedo, infrared or temperature maps.")
@click.option("--date", help="Picks the record of maps that change with time (UTC).")
@options.as_json
def command(as_json: bool, **arguments: Any) -> None:
    """Sunlight, albedo and infrared on a flat face near a planet."""
    result = sunforce.face_flux(**arguments)
    if as_json:
        print_json(result)
        return
    click.echo(f"sunlit    {result.sunlit:10.4f}")
    for kind in ("solar", "albedo", "infrared"):
        click.echo(f"{kind:9} {getattr(result, kind):10.2f} W/m²")
