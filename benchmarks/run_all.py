"""Run every benchmark, printing rows of: what, figure, target."""

import calibrate
import cruise_power
import missions
import paths
import wings

if __name__ == "__main__":
    for benchmark in (calibrate, cruise_power, paths, wings):
        benchmark.main()
    missions.main([])
