"""How far Greeks and sensitivities are from better ones, as shares of the scale by which they are judged."""

import math
import re

import numpy as np

from polyvol.expansions.moments import integrated_variance_statistics
from polyvol.pricing.greeks import GREEKS

EVERYTHING = {"greeks": list(GREEKS), "sensitivities": "all"}
_SPOTS = {"delta": 1, "vanna": 1, "gamma": 2}


def shares_of_scale(found, better, assets, notional):
    """The largest share for each derivative of `found` that `better` has too. `assets` are (model, market) pairs."""
    years, shares = found.maturity, {}
    variances = [integrated_variance_statistics(model.process(market), years).mean for model, market in assets]
    vols = [max(math.sqrt(each / years), 0.01) for each in variances]
    for name, values in better.greeks.items():
        units = [market.risky_spot ** _SPOTS.get(name, 0) for _, market in assets]
        least = np.array([[GREEKS[name].scale(vol, years) / unit] for vol, unit in zip(vols, units, strict=True)])
        least = least if values.ndim == 2 else least[0]
        shares[name] = np.max(np.abs(found.greeks[name] - values) / np.maximum(np.abs(values), notional * least))
    for name, values in better.sensitivities.items():
        asset, path = re.fullmatch(r"(?:assets\[(\d+)\]\.model\.)?(.*)", name).groups("0")
        value, vol = assets[int(asset)][0].values().get(path), vols[int(asset)]
        at_the_money = notional * vol * math.sqrt(years / (2 * math.pi))
        least = at_the_money * (0.29 if value is None else 0.1 / max(abs(value), 0.01))
        shares[name] = np.max(np.abs(found.sensitivities[name] - values) / np.maximum(np.abs(values), least))
    return shares


def doubted(result):
    """The names in a result's warning `greeks_not_converged`."""
    text = " ".join(each.message for each in result.warnings if each.code == "greeks_not_converged")
    names = [*result.greeks, *result.sensitivities]
    return {name for name in names if re.search(rf"[ `]{re.escape(name)}(`|,|\. )", text)}
