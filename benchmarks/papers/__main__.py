"""Our figures beside those of the papers that the adjoint problems and methods come from.

python -m benchmarks.papers [EXPERIMENT ...]

`heat-interface` and `kuramoto` take about 40 minutes each, and the others up to 15.
"""

import argparse

from benchmarks.papers import assimilation, channel, elliptic, kuramoto, parareal, thesis

EXPERIMENTS = {
    run.__name__.replace("_", "-"): run
    for run in (
        channel.channel,
        channel.channel_large,
        kuramoto.kuramoto,
        assimilation.heat_interface,
        assimilation.heat_noise,
        assimilation.navier_stokes,
        assimilation.navier_stokes_readings,
        assimilation.navier_stokes_geometries,
        thesis.kolmogorov_newton,
        thesis.kolmogorov_norms,
        thesis.estimates,
        thesis.monodomain,
        thesis.monodomain_adaptive,
        parareal.parareal,
        parareal.parareal_scaling,
        parareal.parareal_tolerances,
        parareal.parareal_functional,
        elliptic.elliptic_models,
        elliptic.elliptic_estimates,
    )
}


def main() -> None:
    listing = "\n".join(f"  {name:26}{(run.__doc__ or '').splitlines()[0]}" for name, run in EXPERIMENTS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=f"experiments:\n{listing}", formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("experiments", nargs="*", default=list(EXPERIMENTS), metavar="EXPERIMENT", help="default: all")
    add("--iterations", type=int, metavar="N", help="of channel (8) and kuramoto (at most 3000)")
    add("--paper", action="store_true", help="kuramoto on 512 nodes and 500 steps, in place of 256 and 100")
    add("--seeds", type=int, default=3, metavar="N", help="how many true states kuramoto takes")
    add("--plot", metavar="FILE", help="draw the histories of kuramoto")
    options = parser.parse_args()
    if unknown := set(options.experiments) - set(EXPERIMENTS):
        parser.error(f"no experiment is called {', '.join(sorted(unknown))}")
    for name in options.experiments:
        print(f"\n| `{name}` | paper | ours |\n|---|---|---|")
        for row in EXPERIMENTS[name](options):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
