"""Every speed benchmark, on one thread: `python -m benchmarks [QUOTE_FILE [CHAIN[:SPOT]...]]`.

The first file is fitted beside QuantLib, and the chains beside SVI. It fails if a target is missed.
"""

import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import (
    american_vol,
    asian,
    calibration,
    calibration_composite,
    chains,
    composite,
    european,
    exercise,
    exotic,
    greeks,
    moments,
    multi_asset,
    risk,
    structured,
)

quote_file = Path(sys.argv[1]) if len(sys.argv) > 1 else None
parts = {
    "European options": european.run,
    "Jumps and steps": composite.run,
    "Other contracts": exotic.run,
    "Sticky Greeks": greeks.run,
    "Arithmetic Asian": asian.run,
    "Several assets": multi_asset.run,
    "Autocallable": structured.run,
    "Daily variance swaps, and the series on two assets": moments.run,
    "Early exercise and barriers": exercise.run,
    "American implied vols": american_vol.run,
    "Portfolios": risk.run,
    "Reading chains": chains.run,
    "Calibration": lambda: calibration.run(quote_file),
    "Close fits": lambda: calibration_composite.run(sys.argv[2:]),
}
missed = []
with threadpool_limits(1):
    for title, run in parts.items():
        print(f"\n## {title}")
        if not run():
            missed.append(title)
sys.exit(f"\nTargets missed in: {', '.join(missed)}" if missed else 0)
