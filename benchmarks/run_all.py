"""Run every benchmark that needs no peer, printing rows of: what, figure, target."""

import baselines
import calibrate
import cruise_power
import missions
import paths
import wings

if __name__ == "__main__":
    for benchmark in (calibrate, cruise_power, paths, wings, baselines):
        benchmark.main()
    missions.main([])
