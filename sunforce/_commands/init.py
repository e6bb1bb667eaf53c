from pathlib import Path

import click

import sunforce
from forces.base.errors import InputError
from forces.base.files.atomic import write_file
from sunforce._commands import options
from sunforce._commands.printing import print_json


@click.command("init")
@click.argument("mesh")
@options.output("The model file [default: the mesh's name with .toml, here].", required=False)
@click.option("--mass", type=float, help="In kg.")
@click.option("--units", metavar="m|cm|mm|in|ft", help="Of the mesh [default: m].")
@options.as_json
def command(
    mesh: str, output: str | None, mass: float | None, units: str | None, as_json: bool
) -> None:
    """Write a commented model file that lists the materials of MESH."""
    target = Path(output or f"{Path(mesh).stem}.toml")
    if target.exists():
        raise InputError(f"{target}: exists, and may hold your work; remove it or give another -o")
    write_file(target, sunforce.model_template(mesh, folder=target.parent, mass=mass, units=units))
    if as_json:
        print_json({"file": target})
    else:
        click.echo(
            f"wrote {target}; set its mass and materials, then run `sunforce check {target}`"
        )
