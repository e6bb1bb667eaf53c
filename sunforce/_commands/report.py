import click

import sunforce
from sunforce._commands import options
from sunforce._commands.printing import print_json


@click.command("report")
@click.argument("grid")
@options.output("The HTML file.")
@options.vector("--sun", "Lights the 3-D view.", default=(0.8, 0.3, 0.5))
@options.flux
@options.as_json
def command(grid: str, output: str, sun: tuple[float, ...], flux: float, as_json: bool) -> None:
    """Write one page with the spacecraft, its forces, their errors and how they were made."""
    sunforce.write_report(grid, output, sun=sun, flux=flux)
    if as_json:
        print_json({"file": output})
    else:
        click.echo(f"wrote {output}")
