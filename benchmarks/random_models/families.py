"""The kinds of model that are drawn. Their forms are those of the literature; all values are ours."""

from __future__ import annotations

import random
from collections.abc import Callable
from itertools import pairwise

from random_models.draft import Draft


def _growth(d: Draft, prey: str, capacity: str) -> str:
    r = d.number(0.5, 2)
    return d.one_of(
        {
            f"{r}*{prey}*(1 - {prey}/{capacity})": "",
            f"{prey}*({r} - {r}*{prey}/{capacity})": "",
            f"{r}*{prey}*(1 - ({prey}/{capacity})**{d.number(0.1, 0.9)})": "power",
            f"{r}*{prey}*({prey}/{d.number(0.1, 0.4)} - 1)*(1 - {prey}/{capacity})": "",
        }
    )


def _intake(d: Draft, prey: str, predator: str) -> str:
    a, h, power = d.number(0.7, 4), d.number(0.2, 1.5), d.number(1.1, 1.9)
    return d.one_of(
        {
            f"{a}*{prey}*{predator}": "",
            f"{a}*{prey}/(1 + {h}*{prey})*{predator}": "",
            f"{a}*{prey}*{predator}/({h} + {prey})": "",
            f"{a}*{prey}**{power}/(1 + {h}*{prey}**{power})*{predator}": "power",
            f"{a}*{prey}*{predator}/({predator} + {h}*{prey})": "",
            f"{a}*{prey}*{predator}**{d.number(0.5, 0.9)}/(1 + {h}*{prey})": "power",
            f"min({a}*{prey}, {d.number(1, 3)})*{predator}": "kink",
            f"min({a}*{prey}, {d.number(1, 3)}*{predator})": "kink",
        }
    )


def _harvest(d: Draft, stock: str) -> str:
    effort, level = d.number(0.05, 0.5), d.number(0.1, 1)
    forms = [f"when({stock} > {level}, {effort}*{stock}, 0)", f"{effort}*max(0, {stock} - {level})"]
    return f"- {d.draw.choice([*forms, f'min({effort}*{stock}, {level / 10:.3g})'])}" if d.chance(0.15, "kink") else ""


def food_web(d: Draft) -> None:
    prey = [f"R{i}" for i in range(1, d.draw.choice([1, 1, 2]) + 1)]
    for name in prey:
        capacity = f"({d.number(0.7, 3)}*{d.knob('p') if name == 'R1' else 1})"
        if d.chance(0.25):
            d.variable(name, 1, f"{d.number(0.3, 1)}*({capacity} - {name})")
        else:
            d.variable(name, 1, f"{_growth(d, name, capacity)} {_harvest(d, name)}", species=name)
    for i in range(1, d.draw.choice([1, 2, 2, 3]) + 1):
        name, death = f"C{i}", f"{d.number(0.1, 0.5)}*{d.knob('q') if i == 1 else 1}"
        crowding = f"- {d.number(0.02, 0.3)}*{name}**2" * d.chance(0.5)
        d.variable(name, 0.3, f"-{death}*{name} {crowding} {_harvest(d, name)}", species=name)
        for food in d.draw.sample(prey, min(len(prey), d.draw.choice([1, 1, 2]))):
            intake = _intake(d, food, name)
            d.add(food, f"- {intake}")
            d.add(name, f"+ {d.number(0.3, 0.8)}*{intake}")
        prey.append(name)


def stages(d: Draft) -> None:
    """Biomass of juveniles and adults that starve below a threshold, with the maturation rate as papers print it."""
    d.features.add("kink")
    intake, ratio = f"R/({d.number(1, 3)} + R)", d.number(0.5, 1.5)
    young, old = f"(0.5*{intake} - 0.1)", f"({ratio / 2}*{intake} - 0.1)"
    death = f"({d.number(0.005, 0.03)}*{d.knob('q')})"
    loss, size = f"({death} + 0.2*P)" if (hunted := d.chance(0.5)) else death, d.number(0.02, 0.3)
    maturing = d.draw.choice(
        [
            f"when({young} > 0, ({young} - {loss})/(1 - {size}**(1 - {loss}/{young})), 0)",
            f"{d.number(0.2, 0.8)}*max({young}, 0)",
        ]
    )
    d.variable("R", 2, f"0.1*({d.number(1, 8)}*{d.knob('p')} - R) - {intake}*(J + {ratio}*A)")
    d.variable("J", 0.5, f"max({old}, 0)*A + ({young} - {maturing} - {loss})*J", species="Consumer")
    d.variable("A", 0.5, f"{maturing}*J + (min({old}, 0) - {death})*A", species="Consumer")
    if hunted:
        d.variable("P", 0.1, f"(0.1*J - {d.number(0.01, 0.05)})*P", species="Predator")


def two_sexes(d: Draft) -> None:
    pairs = d.one_of(
        {"min(F, M)": "kink", "2*F*M/(F + M)": "", f"min(F, {d.number(1.5, 4)}*M)": "kink", "sqrt(F*M)": "power"}
    )
    births, share = f"{d.number(1, 3)}*{d.knob('p')}*{pairs}", d.number(0.3, 0.7)
    if d.chance(0.5):
        d.variable("J", 0.5, f"{births} - ({d.number(0.1, 0.5)} + 1)*J", species="Animal")
        births = "J"
    d.variable("F", 0.5, f"{1 - share:.3g}*{births} - ({d.number(0.3, 1)} + F + M)*F", species="Animal")
    d.variable("M", 0.4, f"{share}*{births} - ({d.number(0.3, 1)}*{d.knob('q')} + F + M)*M", species="Animal")
    if d.chance(0.4):
        d.add("F", "- F*P")
        d.variable("P", 0.1, f"({d.number(0.5, 2)}*F - {d.number(0.05, 0.3)})*P", species="Predator")


def mutualists(d: Draft) -> None:
    for own, other, knob in (("A", "B", "p"), ("B", "A", "q")):
        half = d.number(0.3, 2)
        benefit = d.one_of(
            {
                f"{own}*{other}/({half}*{own} + {other})": "",
                f"{own}*{other}/({half} + {other})": "",
                f"min({own}, {half}*{other})": "kink",
            }
        )
        rate = f"{d.number(1, 4)}*{d.knob(knob)}*{benefit} - ({d.number(0.3, 1.2)} + {own})*{own}"
        d.variable(own, 0.7, rate, species=own)


def closed_ecosystem(d: Draft) -> None:
    """Algae, a grazer and detritus that share one nutrient, with light as a second limit by Liebig's law."""
    d.features.add("total")
    d.variable("N", d.number(1, 5), "0")
    d.variable("D", 0.2, "0")
    d.flow("D", "N", f"{d.number(0.1, 1)}*D")
    algae = [f"A{i}" for i in range(1, d.draw.choice([1, 2, 3]) + 1)]
    for name in algae:
        d.variable(name, 0.3, "0", species=name)
        uptake, light = (
            f"N/({d.number(0.2, 2)} + N)",
            f"{d.number(0.5, 1)}/(1 + {d.number(0.2, 1)}*({' + '.join(algae)}))",
        )
        limit = f"min({uptake}, {light})" if d.chance(0.6, "kink") else f"{uptake}*{light}"
        d.flow("N", name, f"{d.number(0.7, 2)}*{d.knob('p') if name == 'A1' else 1}*{limit}*{name}")
        d.flow(name, "D", f"{d.number(0.1, 0.4)}*{name}")
    d.variable("Z", 0.2, "0", species="Grazer")
    d.flow(d.draw.choice(algae[:1]), "Z", _intake(d, "A1", "Z"))
    d.flow("Z", "D", f"{d.number(0.2, 0.8)}*{d.knob('q')}*Z")
    d.totals.append(list(d.initial))


def epidemic(d: Draft) -> None:
    size = d.draw.choice([1, 1, 1000])
    d.variable("S", 0.8 * size, "0")
    chain = ["E"] * d.chance(0.4) + ["I"] + ["R"] * d.chance(0.6)
    for name in chain:
        d.variable(name, 0.05 * size, "0", species="Disease" if name != "R" else "")
    contact = d.one_of(
        {
            f"S*I/{size}": "",
            f"S*I/{size}/(1 + {d.number(1, 10)}*I/{size})": "",
            f"S*(I/{size})**{d.number(0.6, 0.9)}": "power",
            f"{d.number(2, 6)}*S*(I/{size})**{d.number(1.1, 1.6)}": "power",
        }
    )
    d.flow("S", chain[0], f"{d.number(0.5, 2)}*{d.knob('p')}*{contact}")
    for source, target in zip(chain, [*chain[1:], "S"], strict=True):
        d.flow(source, target, f"{d.number(0.1, 0.8)}*{d.knob('q') if source == 'I' else 1}*{source}")
        if source == "I" and d.chance(0.35, "kink"):
            d.flow(source, target, f"min({d.number(0.3, 2)}*I, {d.number(0.005, 0.05) * size:.3g})")
    if d.chance(0.55, "total"):
        d.totals.append(list(d.initial))
        return
    # Births and deaths that begin below the range, so that a total is conserved at the file's value of p alone.
    turnover = f"{d.number(0.02, 0.2)}*" + ("max(0, p - 0.15)" if d.chance(0.6, "threshold") else "1")
    d.add("S", f"+ {turnover}*{d.number(0.5, 2) * size:.3g}")
    for name in d.initial:
        d.add(name, f"- {turnover}*{name}")


def firing_rates(d: Draft) -> None:
    d.features.add("kink")
    names = [f"x{i}" for i in range(1, d.draw.choice([2, 2, 3, 4]) + 1)]
    driven = d.chance(0.5)
    for name in names:
        weights = [(-1 if other == names[-1] else 1) * d.number(0.2, 1.5) for other in names]
        gains = {names[0]: d.knob("p"), names[-1]: d.knob("q")}
        drive = " + ".join(f"({w})*{gains.get(other, 1)}*{other}" for w, other in zip(weights, names, strict=True))
        drive += f" + {d.draw.uniform(-0.3, 0.6):.2f}" * driven
        rate = d.draw.choice([f"max(0, {drive} - {name}**2)", f"min(max({drive}, 0), {d.number(1, 3)})"])
        d.variable(name, d.number(0.2, 1), f"({rate} - {name})/{d.number(0.5, 2)}")


def enzymes(d: Draft) -> None:
    """A protein with one or two sites, a kinase by mass action and a saturated phosphatase."""
    d.features.add("total")
    forms = [f"S{i}" for i in range(d.draw.choice([2, 3]))]
    for name in forms:
        d.variable(name, d.number(3, 30) if name == "S0" else 0.3, "0")
    d.variable("K", d.number(0.3, 3), "0")
    load = " + ".join(f"{name}/{d.number(0.3, 3)}" for name in forms[1:])
    for i, (before, after) in enumerate(pairwise(forms)):
        d.variable(bound := f"B{i}", 0.05, "0")
        binding = f"({d.number(0.1, 10)}*K*{before} - {d.number(0.1, 10)}*{bound})"
        release = f"{d.number(0.05, 3)}*{1 if i else d.knob('p')}*{bound}"
        d.flow(before, bound, binding)
        d.flow(bound, after, release)
        d.add("K", f"- {binding} + {release}")
        d.flow(after, before, f"{d.number(0.2, 3)}*q*{after}/(1 + {load})")
    complexes = [name for name in d.initial if name.startswith("B")]
    d.totals += [[*forms, *complexes], ["K", *complexes]]


def genes(d: Draft) -> None:
    names = [f"g{i}" for i in range(1, d.draw.choice([2, 2, 3, 5, 8]) + 1)]
    for i, name in enumerate(names):
        source, level, hill = names[i - 1], d.number(0.4, 1.2), d.number(1.5, 12)
        active = d.one_of(
            {
                f"{source}**{hill}/({level}**{hill} + {source}**{hill})": "power",
                f"1/(1 + ({source}/{level})**{hill})": "power",
                f"1/(1 + exp(({level} - {source})/{d.number(0.005, 0.2)}))": "",
                f"min(1, {source}/{level})": "kink",
            }
        )
        strength, leak = {0: d.knob("p"), 1: d.knob("q")}.get(i, "1"), f"{d.number(0.01, 0.2)} + " * d.chance(0.5)
        d.variable(name, d.number(0.3, 2), f"{leak}{d.number(1, 2.5)}*{strength}*{active} - {name}")


def neuron(d: Draft) -> None:
    """Variables of either sign, with no bounds, as in an XPPAUT file."""
    d.signed = True
    width = d.number(0.01, 0.5)
    current = d.one_of(
        {
            "v - v**3/3": "",
            f"abs(v + {width}) - abs(v - {width}) - v": "kink",
            f"{d.number(0.02, 1)}*tanh(v/{width / 5:.3g}) - 0.5*v": "",
            "2*min(max(v, -0.5), 0.5) - v": "kink",
        }
    )
    d.variable("v", -1, f"{current} - w + {d.number(0.5, 2)}*({d.knob('p')} - 1.5)")
    d.variable("w", -0.5, f"{d.number(0.05, 1)}*(v + {d.draw.uniform(-0.5, 0.5):.2f} - {d.number(0.5, 2)}*q*w)")


_FAMILIES: dict[Callable[[Draft], None], int] = {
    food_web: 22, stages: 8, two_sexes: 8, mutualists: 7, closed_ecosystem: 12, epidemic: 16, firing_rates: 7,
    enzymes: 6, genes: 8, neuron: 6,
}  # fmt: skip


def drawn(seed: int, number: int) -> Draft:
    """Model `number` of the endless list that a seed gives."""
    d = Draft(random.Random(f"{seed}:{number}"))
    (family,) = d.draw.choices(list(_FAMILIES), list(_FAMILIES.values()))
    family(d)
    d.family = family.__name__
    if d.species:
        d.chance(0.4, "undeclared")
    return d
