"""The yardstick: a plain FastAPI route that parses a price request and returns a canned answer.

python -m benchmarks.service.bare PORT ANSWER.json
"""

import sys
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Response
from pydantic import BaseModel


class Heston(BaseModel):
    type: str
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float


class Market(BaseModel):
    spot: float
    rate: float


class European(BaseModel):
    type: str
    side: str
    maturity: float
    strikes: list[float]


class PriceRequest(BaseModel):
    model: Heston
    market: Market
    contracts: list[European]


def main(port: str, answer_path: str) -> None:
    app, answer = FastAPI(), Path(answer_path).read_bytes()

    # The answer is bytes already, and nothing is logged or counted: no route that parses its body does less.
    @app.post("/v1/price")
    async def price(body: PriceRequest) -> Response:
        return Response(answer, media_type="application/json")

    uvicorn.run(app, host="127.0.0.1", port=int(port), log_level="error", access_log=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
