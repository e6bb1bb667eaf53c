from typing import Any

import click

import sunforce
from forces.base import defaults
from forces.base.files.atomic import require_other_file
from sunforce._commands import options
from sunforce._commands.orbit_options import orbit_options
from sunforce._commands.printing import print_json, print_table, progress_display


@click.command("predict")
@click.argument("spacecraft", metavar="MODEL|GRID|auto")
@options.output("The SP3 file of predicted orbits.")
@click.option(
    "--hours", default=defaults.PREDICTION_HOURS, show_default=True, help="How far to predict."
)
@click.option(
    "--fit-hours",
    type=float,
    help="How much of the orbits' end to fit [default: learnt from three days on, or else 48].",
)
@click.option(
    "--estimate",
    multiple=True,
    help="Terms to fit, as for validate, or none [default: likewise, or else ecom].",
)
@options.as_json
@orbit_options
def command(output: str, estimate: tuple[str, ...], as_json: bool, **arguments: Any) -> None:
    """Fit the last hours of precise orbits, and write the next as SP3."""
    require_other_file(output, arguments["spacecraft"], arguments["metadata"], *arguments["sp3"])
    terms = [word for word in options.words(estimate) if word.lower() != "none"]
    with progress_display() as progress:
        result = sunforce.predict(
            estimate=terms if estimate else None, progress=progress, **arguments
        )
    result.save(output)
    first = result.epochs[0]
    last = result.epochs[-1]
    if as_json:
        facts = {
            key: getattr(result, key)
            for key in (
                "satellites",
                "skipped",
                "fits",
                "time_scale",
                "interval",
                "earth_orientation",
            )
        }
        print_json(
            {"file": output, "start": first, "end": last, "epochs": len(result.times), **facts}
        )
        return
    rows = (
        (
            name,
            *fit["rms"].values(),
            fit["expected_error"],
            f"{fit['method']}, {fit['hours']:.0f} h",
        )
        for name, fit in result.fits.items()
    )
    print_table(
        ["RMS of the fit (m)", "radial", "cross", "along", "expected error", "fit"], rows, ".3f"
    )
    for entry in result.skipped:
        click.echo(f"left out: {entry['satellite']}: {entry['reason']}")
    click.echo(f"Earth orientation: the {result.earth_orientation} series")
    click.echo(f"{output}: predicted from {first[:19]} to {last[:19]} {result.time_scale}")
