"""An assessment from start to finish: the draws that are still to fly, and the files that record them all."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from skyhaul.assessment.document import WRITER, assessment_document
from skyhaul.assessment.draws import Draw, make_draws
from skyhaul.assessment.journal import Journal
from skyhaul.assessment.results import Result
from skyhaul.files import check_overwrite, lock_folder, move_into_place, staging_dir, write_json
from skyhaul.scenarios import Scenario
from skyhaul.scenarios.world.terrain import Terrain
from skyhaul.workers import WorkerPool

DOCUMENT = "assessment.json"
PICTURE = "assessment.png"
WORST_DRAW = "assessment-worst.json"
FILES = (DOCUMENT, PICTURE, WORST_DRAW)  # the document comes first, because it shows that the others are Skyhaul's


class Assessment:
    """The first `runs` draws of the series that `seed` starts, with whatever results `folder` already keeps of them.

    Raises `InputError` for a folder that cannot be written, or whose assessment files are not Skyhaul's.

    Attributes:
        results: the result of each draw that is finished, by its index.
    """

    def __init__(self, scenario: Scenario, runs: int, seed: int, folder: Path) -> None:
        self._seed = seed
        self._folder = folder
        self._terrain = scenario.world.terrain
        self._check_destination()
        self._journal = Journal(folder, scenario, seed)
        self._draws = make_draws(scenario, seed, runs)
        self.results = {index: result for index, result in self._journal.read().items() if index < runs}

    def fly(self, pool: WorkerPool, on_progress: Callable[[int, int, int], None]) -> None:
        """Fly the unfinished draws. `on_progress` gets the draws that are finished, all draws, and the successes."""
        successes = sum(each.success for each in self.results.values())

        def keep(result: Result) -> None:
            nonlocal successes
            self._journal.add(result)
            self.results[result.index] = result
            successes += result.success
            on_progress(len(self.results), len(self._draws), successes)

        on_progress(len(self.results), len(self._draws), successes)
        unfinished = [_over(each, None) for each in self._draws if each.index not in self.results]
        pool.run(_fly_in_worker, unfinished, keep, shared=(self._terrain,))

    def write(self) -> dict[str, Any]:
        """Write the files in place of any earlier assessment's, and return the contents of `assessment.json`."""
        from skyhaul.assessment.picture import draw_assessment

        results = [self.results[draw.index] for draw in self._draws]
        document = assessment_document(list(zip(self._draws, results)), self._seed)
        with staging_dir(self._folder) as staging:
            write_json(staging / DOCUMENT, document, indent=1)
            write_json(staging / WORST_DRAW, self._draws[document["worst"]].to_scenario().to_document())
            draw_assessment(staging / PICTURE, document, results)
            with lock_folder(self._folder):
                self._check_destination()
                for name in (PICTURE, WORST_DRAW):
                    (self._folder / name).unlink(missing_ok=True)  # so that they never stand beside a newer document
                move_into_place(staging, self._folder, FILES)
        return document

    def _check_destination(self) -> None:
        check_overwrite(self._folder, FILES, DOCUMENT, f'"written_by": "{WRITER}"'.encode())


def _over(draw: Draw, terrain: Terrain | None) -> Draw:
    """Return the draw over this terrain. A grid can be tens of megabytes, so the draws travel to workers without it."""
    world = draw.scenario.world.model_copy(update={"terrain": terrain})
    return replace(draw, scenario=draw.scenario.model_copy(update={"world": world}))


def _fly_in_worker(draw: Draw, terrain: Terrain | None) -> Result:
    from skyhaul.assessment.flying import fly_draw

    return fly_draw(_over(draw, terrain))
