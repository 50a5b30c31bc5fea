"""The benchmark suites."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from runs.benchmarks import contenders
from runs.benchmarks.contenders import solved
from runs.benchmarks.harness import Case

PAPER_NETWORKS = (
    *("siouxfalls", "friedrichshain", "prenzlauerberg", "tiergarten", "mitte"),
    *("mpf", "barcelona", "winnipeg", "chicago-sketch"),
)


def _frank_wolfe(*arguments: Any) -> tuple[float, str]:
    from runs.benchmarks.aequilibrae_peer import biconjugate_frank_wolfe

    return biconjugate_frank_wolfe(*arguments)


def _methods(case: str, problem: str, name: str, methods: str, **options: Any) -> Case:
    calls = {m: partial(solved, problem, name, method=m, **options) for m in methods.split()}
    return Case(case, dict(calls))


def assignment() -> Iterator[Case]:
    """User equilibrium, against AequilibraE, and how it scales"""
    ours = partial(solved, "ue", "winnipeg", 5, gap=1e-6, threads=2)
    peer = partial(_frank_wolfe, "winnipeg", 1e-6, 2)
    yield Case("winnipeg to 1e-6, 2 threads", {"assignment": ours, "AequilibraE BFW": peer})
    for name in ("barcelona", "winnipeg", "chicago-sketch"):
        yield _methods(
            f"{name} to 1e-10, 1 thread", "ue", name, "assignment", repeats=5, gap=1e-10, threads=1
        )
    for problem in ("ue", "mm2"):
        yield _methods(
            f"berlin-center {problem} to 1e-10", problem, "berlin-center", "assignment", gap=1e-10
        )
    sizes = {f"{n:,} nodes": partial(contenders.per_iteration, n) for n in (1052, 10520)}
    yield Case("one iteration on a city", dict(sizes))


def reading() -> Iterator[Case]:
    """Reading Chicago Sketch, and ten copies of it"""
    for kind in ("tntp", "csv"):
        sizes = {
            f"{n} times": partial(contenders.reading, "chicago-sketch", n, kind) for n in (1, 10)
        }
        yield Case(f"chicago-sketch as {kind}", dict(sizes))


def columns() -> Iterator[Case]:
    """MM1 and MM3 by column generation, against the direct model"""
    for name in PAPER_NETWORKS:
        methods = "columns direct" if name == "mpf" else "columns"
        options: dict[str, Any] = {"through_zones": True, "time_limit": 120}
        yield _methods(f"{name} mm1", "mm1", name, methods, **options)
        for side in ("over", "under"):
            case = f"{name} mm3 {side}"
            yield _methods(case, "mm3", name, methods, linearisation=side, **options)


def refine() -> Iterator[Case]:
    """MM3 refined to 1e-4, beside the optimum that it must bracket"""
    for name in PAPER_NETWORKS:
        refined = partial(solved, "mm3", name, through_zones=True, refine=1e-4)
        yield Case(
            name, {"refine": refined, "mm2": partial(solved, "mm2", name, through_zones=True)}
        )


def first_best() -> Iterator[Case]:
    """MINTB against the plain big-M model, the oracle, and large networks"""
    yield _methods("siouxfalls mintb", "mintb", "siouxfalls", "auto milp", time_limit=600)
    queries = {
        how: partial(contenders.oracle_query, "siouxfalls", how)
        for how in ("generated rows", "whole model", "remembering", "rebuilt")
    }
    yield Case("siouxfalls oracle query", dict(queries))
    for name in ("friedrichshain", "tiergarten", "anaheim", "barcelona", "winnipeg"):
        if name in ("barcelona", "winnipeg"):
            yield _methods(f"{name} minsys", "minsys", name, "auto")
        yield _methods(f"{name} mintb", "mintb", name, "auto")


def tollbooth() -> Iterator[Case]:
    """The incremental evaluator, memory, and the published GA"""
    ways = {
        how: partial(contenders.tariff_change, "winnipeg", 500, how != "full")
        for how in ("incremental", "full")
    }
    yield Case("winnipeg evaluation", dict(ways))
    options: dict[str, Any] = {"through_zones": True, "booths": 500, "time_limit": 10}
    yield _methods("chicago-sketch, 500 booths", "tollbooth", "chicago-sketch", "search", **options)
    for name, booths, seconds in [
        ("siouxfalls", 20, 12),
        ("siouxfalls", 50, 12),
        ("friedrichshain", 100, 60),
    ]:
        options = {
            "through_zones": True,
            "booths": booths,
            "time_limit": seconds,
            "method": "ga-ls",
        }
        call = partial(
            contenders.over_seeds, "tollbooth", name, 1 if seconds > 12 else 3, **options
        )
        yield Case(f"{name}, {booths} booths", {"ga-ls": call})


def second_best() -> Iterator[Case]:
    """Our search against the methods of Sumalee and Shepherd, at equal time"""
    for name, cordon in [("siouxfalls", "10,16,17"), ("anaheim", "143,144,145,146")]:
        for demand, elasticity in [("fixed", 0.0), ("elastic", -0.5)]:
            case, options = f"{name} {demand}", dict[str, Any](time_limit=8, elasticity=elasticity)
            yield _methods(
                f"{case}, cordon",
                "toll-levels",
                name,
                "auto cordon ga-charge",
                cordon=cordon,
                **options,
            )
            methods = "auto locate ga-locate ga-locate2 pga-all"
            yield _methods(
                f"{case}, 6 booths", "toll-locations", name, methods, booths=6, **options
            )
            for booths in (3, 10):
                yield _methods(
                    f"{case}, {booths} booths",
                    "toll-locations",
                    name,
                    "auto",
                    booths=booths,
                    **options,
                )
    yield _methods("winnipeg fixed, 10 booths", "toll-locations", "winnipeg", "auto", booths=10)


SUITES: dict[str, Callable[[], Iterator[Case]]] = {
    suite.__name__.replace("_", "-"): suite
    for suite in (assignment, reading, columns, refine, first_best, tollbooth, second_best)
}
