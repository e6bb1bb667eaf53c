from typing import Any

import click

import sunforce
from sunforce._commands import options
from sunforce._commands.printing import print_json, print_table


@click.command("recover")
@options.scenario
@options.output("A CSV file of both accelerations against time.", required=False)
@click.option("--interval", default=300.0, show_default=True, help="Seconds either side of a time.")
@options.as_json
def command(scenario: Any, output: str | None, interval: float, as_json: bool) -> None:
    """The non-gravitational acceleration in a trajectory, beside the modelled one."""
    result = sunforce.recover_acceleration(scenario, interval=interval)
    if output:
        result.save(output)
    if as_json:
        print_json(result)
        return
    axes = ("away from the Sun", "across, ahead", "across, to the pole")
    apart = ((result.recovered - result.modelled) ** 2).mean(axis=0) ** 0.5
    rows = zip(
        axes, result.recovered.mean(axis=0), result.modelled.mean(axis=0), apart, strict=True
    )
    print_table(["mean (m/s²)", "recovered", "modelled", "RMS difference"], rows, ".4e")
