from typing import Any

import click

import sunforce
from sunforce._commands import options
from sunforce._commands.printing import print_json


@click.command("import")
@click.argument("path", metavar="TABLE")
@options.output("The grid file.")
@click.option("--format", metavar="surfer|spad|basilisk|csv", help="[default: from the name]")
@click.option("--mass", type=float, help="In kg, as the table was made for.")
@click.option("--flux", type=float, help="In W/m², as the table was made for [default: 1361].")
@click.option("--step", type=float, metavar="DEG", help="[default: the table's, or 2 if scattered]")
@click.option("--name", help="Of the spacecraft.")
@click.option("--attitude", metavar="LAW", help="The law to propagate it with.")
@click.option("--reverse", is_flag=True, help="The table's vectors point toward the Sun.")
@options.as_json
def command(output: str, as_json: bool, **arguments: Any) -> None:
    """Make a grid of a Surfer, SPAD, Basilisk or spiral-point table."""
    target = options.grid_target(output, arguments["path"])
    grid = sunforce.import_grid(**arguments)
    grid.save(target)
    if as_json:
        print_json({"file": output, "name": grid.name, "mass": grid.mass, "step": grid.step})
    else:
        click.echo(f"{output}: {grid.name}, {grid.mass:g} kg, step {grid.step:g}°")
