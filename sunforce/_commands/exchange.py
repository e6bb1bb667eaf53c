from typing import Any

import click

import sunforce
from sunforce._commands import options
from sunforce._commands.printing import print_json, print_table


@click.command("exchange")
@click.argument("model")
@options.vector("--sun", "Where the joints face [default: all at zero].")
@options.rays
@options.seed
@options.as_json
@options.mesh_options
def command(model: str, as_json: bool, mesh: dict[str, Any], **tracing: Any) -> None:
    """View factors and radiative couplings between the parts of MODEL."""
    spacecraft = sunforce.load_model(model, **options.without_mass(model, mesh))
    result = sunforce.trace_exchange(spacecraft, **tracing)
    if as_json:
        print_json(result)
        return
    rows = [
        (a, b, share, result.solar[a].get(b, 0.0), result.infrared[a].get(b, 0.0))
        for a, row in result.view_factors.items()
        for b, share in row.items()
        if share
    ]
    print_table(["from", "to", "view factor", "solar share", "infrared (m²)"], rows, ".5f")
    click.echo(
        f"standard error at most {result.standard_error:.1e} with {result.rays:,} rays a side. The "
        "last two columns join front sides; --json has the backs too"
    )
