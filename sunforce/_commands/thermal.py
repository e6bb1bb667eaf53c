import click

import sunforce
from sunforce._commands import options
from sunforce._commands.printing import print_json, print_table


@click.command("thermal")
@click.argument("network", metavar="NETWORK.toml")
@click.option("--steady", is_flag=True, help="The steady state, under the mean of all heat.")
@options.output("A CSV file of temperatures and recoil against time.", required=False)
@options.picture("Plot them.")
@options.as_json
def command(network: str, steady: bool, output: str | None, png: str | None, as_json: bool) -> None:
    """Temperatures of a lumped thermal network."""
    result = sunforce.solve_network(network, steady=steady)
    if output:
        result.save(output)
    if png:
        sunforce.draw_temperatures(result, png)
    if as_json:
        print_json(result)
        return
    headings = ["node", "K"] if steady else ["node", "last (K)", "lowest", "highest"]
    rows = (
        (name, k[-1], k.min(), k.max())[: len(headings)] for name, k in result.temperatures.items()
    )
    print_table(headings, rows, ".2f")
    if result.recoil is not None:
        mean = " ".join(f"{x:.4e}" for x in result.recoil.mean(axis=0))
        click.echo(f"mean recoil in body axes: {mean} N")
