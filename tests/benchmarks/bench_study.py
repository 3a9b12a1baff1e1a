"""`run_all` against the plain way: a process for each data set, a Fill for each hit, all bins drawn."""

import contextlib
import shutil
import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

from releases import FIRST_RELEASE, LAST_RELEASE, PROJECT, importing_from, release
from timing import BASELINES, report, run_measured, verdict

from pyroot_fits.paper.crosscheck import crosscheck, rows_from_log

ROOT_COMMAND = shutil.which("root", path=str(Path(sys.executable).parent)) or "root"


@contextlib.contextmanager
def family_memory(marker):
    """Samples the summed proportional memory, in MB, of the processes whose command line holds `marker`."""
    samples, done = [0.0], threading.Event()

    def sample():
        while not done.is_set():
            total = 0
            for process in Path("/proc").glob("[0-9]*"):
                with contextlib.suppress(OSError, IndexError):
                    if marker in (process / "cmdline").read_text():
                        total += int((process / "smaps_rollup").read_text().split("Pss:")[1].split()[0])
            samples.append(total / 1024)
            time.sleep(0.05)

    thread = threading.Thread(target=sample)
    thread.start()
    yield samples
    done.set()
    thread.join()


def seconds_of(package, command, *options):
    with tempfile.TemporaryDirectory() as folder:
        arguments = [sys.executable, "-m", "pyroot_fits", command, "--output", folder, *options]
        return run_measured(arguments, cwd=folder, env=importing_from(package))[0]


def run_all(*options):
    return seconds_of(PROJECT, "run-all", *options)


def beside_the_releases():
    rows = []
    with release(FIRST_RELEASE) as first, release(LAST_RELEASE) as last:
        for command, repeats in (("run-all", 7), ("run-all --no-plots", 7), ("extended --toys 100", 1)):
            runs = [
                [seconds_of(each, *command.split()) for each in (PROJECT, first, last)]
                for _ in range(repeats)
            ]
            ours, *theirs = map(statistics.median, zip(*runs, strict=True))
            rows.append([command, f"{ours:.2f}", *(f"{each / ours:.2f}" for each in theirs)])
    header = ["", "ours (s)", f"speed-up on {FIRST_RELEASE}", f"speed-up on {LAST_RELEASE}"]
    report("The studies beside the releases", header, rows)


def main(quick):
    modes = {"all output": ((), 10), "--no-plots": (("--no-plots",), 18)}
    plain, ours = [], {mode: [] for mode in modes}
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("histogram", "ratio"):
            for occupancy in (100, 200, 400):
                macro = f'{BASELINES / "plain_study.C"}("{kind}",{occupancy},"{folder}")'
                plain.append(run_measured([ROOT_COMMAND, "-b", "-q", "-l", macro]))
                for mode, (options, _) in modes.items() if occupancy == 100 or not quick else ():
                    ours[mode].append(run_all(*options))
        log = Path(folder) / "plain.log"
        log.write_text("".join(output for _, _, output in plain))
        rows = rows_from_log(log)
        assert len(rows) == 39 and crosscheck(rows)[1] == 0, "the baseline gives other numbers"

    baseline = sum(seconds for seconds, _, _ in plain)
    table = [["plain macro, six processes", f"{baseline:.1f}", "1", "", f"{max(m for _, m, _ in plain):.0f}"]]
    for mode, (options, target) in modes.items():
        with family_memory("run-all") as memory:  # in a run of its own, since sampling takes time
            run_all(*options)
        seconds = statistics.median(ours[mode])
        ratio = baseline / seconds
        table.append(
            [
                f"run_all, {mode}",
                f"{seconds:.2f}",
                f"{ratio:.1f}",
                verdict(ratio, target),
                f"{max(memory):.0f}",
            ]
        )
    if not quick:
        with family_memory("run-all") as memory:
            seconds = run_all("--plain")
        table.append(
            ["run_all --plain", f"{seconds:.1f}", f"{baseline / seconds:.1f}", "", f"{max(memory):.0f}"]
        )
    report("The paper's study", ["", "seconds", "speed-up", "target", "peak MB"], table)


if __name__ == "__main__":
    if "--quick" not in sys.argv:
        beside_the_releases()
    main("--quick" in sys.argv)
