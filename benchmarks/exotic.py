"""Variance options and forward starts beside a European maturity, all uncached: `python -m benchmarks.exotic`."""

import polyvol as pv
from benchmarks.cases import MATURITY, PARAMETERS, calls, pricing, strikes
from benchmarks.timing import costs

CONTRACTS = {
    "variance option": lambda: pv.VarianceOption(side="call", maturity=MATURITY, strikes=strikes(20, 0.02, 0.08)),
    "forward start": lambda: pv.ForwardStart(side="call", start=0.25, maturity=0.75, strikes=strikes(20, 0.7, 1.3)),
}


def run() -> bool:
    met = []
    for method in ("cosine", "polynomial"):
        for kind, parameters in PARAMETERS.items():
            if (kind, method) == ("garch", "polynomial"):
                parameters = {**parameters, "rho": 0.0}
            european = pricing(kind, lambda: calls(strikes(20))(), parameters, method=method)
            for name, contract in CONTRACTS.items():
                ours = pricing(kind, contract, parameters, method=method)
                met.append(costs(f"{name}, {kind}, {method}", ours, "european", european, 5))
    return all(met)


if __name__ == "__main__":
    raise SystemExit(not run())
