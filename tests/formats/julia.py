"""A small stand-in for SDDP.jl, which gives a StochOptFormat file and a cut file the meaning that it gives them."""

import json

import numpy as np
from scipy.optimize import linprog


def pairs(function):
    """The linear terms, and the products, of a function."""
    if function["type"] == "Variable":
        return {function["name"]: 1.0}, []
    linear = {term["variable"]: term["coefficient"] for term in function.get("terms", function.get("affine_terms"))}
    return linear, [(t["variable_1"], t["variable_2"], t["coefficient"]) for t in function.get("quadratic_terms", [])]


def at_origin(cut):
    return cut["intercept"] - sum(cut["coefficients"][state] * x for state, x in cut["state"].items())


def height(cut, state):
    return at_origin(cut) + sum(slope * state[name] for name, slope in cut["coefficients"].items())


def selected(cuts, sign=1):
    """Those that are the highest of their function at some cut's state. Of equal ones, the last counts."""
    kept = set()
    for cut in cuts:
        rivals = [i for i, other in enumerate(cuts) if other.get("realization") == cut.get("realization")]
        kept.add(max(rivals, key=lambda i: (sign * height(cuts[i], cut["state"]), i)))
    return [cuts[i] for i in sorted(kept)]


class Lp:
    """Columns are known by key."""

    def __init__(self):
        self.cost, self.rows, self.constant = {}, [], 0.0

    def add(self, entry, at, support, weight):
        """A copy of a subproblem, whose columns have the keys (at, name)."""
        model = entry["subproblem"]
        self.cost |= {(at, variable["name"]): 0.0 for variable in model["variables"]}
        costs, products = pairs(model["objective"]["function"])
        # Each random variable remembers one column, and its value replaces that column's cost.
        partner = {a if a in support else b: (b if a in support else a, value) for a, b, value in products}
        for random, value in support.items():
            self.rows.append(({(at, random): 1.0}, value, value))
            if random in partner:
                costs[partner[random][0]] = value * partner[random][1]
        for name, value in costs.items():
            self.cost[at, name] += weight * value
        self.constant += weight * model["objective"]["function"]["constant"]
        for constraint in model["constraints"]:
            body, products = pairs(constraint["function"])
            for a, b, value in products:  # these reach the solver as they are, with one factor fixed
                random, column = (a, b) if a in support else (b, a)
                body[column] = body.get(column, 0.0) + value * support[random]
            region = constraint["set"]
            sides = region.get("lower", region.get("value", -np.inf)), region.get("upper", region.get("value", np.inf))
            self.rows.append(({(at, name): value for name, value in body.items()}, *sides))

    def solve(self, sign):
        column = {key: i for i, key in enumerate(self.cost)}
        matrix = np.zeros((len(self.rows), len(column)))
        for row, (body, _, _) in zip(matrix, self.rows, strict=True):
            row[[column[key] for key in body]] = list(body.values())
        limits = np.array([[-lower for _, lower, _ in self.rows], [upper for *_, upper in self.rows]]).ravel()
        finite = np.isfinite(limits)
        cost = sign * np.array(list(self.cost.values()))
        solved = linprog(cost, np.vstack([-matrix, matrix])[finite], limits[finite], bounds=(None, None))
        return sign * (solved.fun if solved.status == 0 else np.inf) + self.constant


class Julia:
    def __init__(self, path):
        self.data = json.loads(path.read_text())
        senses = {entry["subproblem"]["objective"]["sense"] for entry in self.data["subproblems"].values()}
        self.sign = 1 if senses == {"min"} else -1

    def optimum(self, cuts=None):
        """Of the whole tree; or, given a file of cuts, of the tree as far as the first nodes that have any."""
        listed = {entry["node"]: entry for entry in json.loads(cuts.read_text())} if cuts else {}
        assert listed.keys() <= self.data["nodes"].keys()
        lp, root = Lp(), self.data["root"]
        for state, value in root["state_variables"].items():
            lp.cost[(), state] = 0.0
            lp.rows.append(({((), state): 1.0}, value, value))
        queue = [((), root, 1.0, {state: ((), state) for state in root["state_variables"]})]
        for path, parent, chance, given in queue:
            for name, share in parent.get("successors", {}).items():
                node = self.data["nodes"][name]
                entry = self.data["subproblems"][node["subproblem"]]
                for i, draw in enumerate(node.get("realizations") or [{"probability": 1.0, "support": {}}]):
                    at, weight = (*path, name, i), chance * share * draw["probability"]
                    lp.add(entry, at, draw["support"], weight)
                    states = entry["state_variables"]
                    lp.rows += [({(at, pair["in"]): 1.0, given[state]: -1.0}, 0, 0) for state, pair in states.items()]
                    out = {state: (at, pair["out"]) for state, pair in states.items()}
                    if name in listed and (listed[name]["single_cuts"] or listed[name]["multi_cuts"]):
                        self._add_cuts(lp, at, listed[name], out, weight)
                    else:
                        queue.append((at, node, weight, out))
        return lp.solve(self.sign)

    def _add_cuts(self, lp, at, entry, out, weight):
        def bound(body, value):
            lp.rows.append((body, value, np.inf) if self.sign > 0 else (body, -np.inf, value))

        lp.cost[at, 0] = weight
        for weights in entry["risk_set_cuts"]:
            lp.cost |= {(at, i): 0.0 for i in range(1, len(weights) + 1)}
            bound({(at, 0): 1.0} | {(at, i): -q for i, q in enumerate(weights, 1)}, 0.0)
        for cut in selected(entry["single_cuts"] + entry["multi_cuts"], self.sign):
            slopes = cut["coefficients"]  # SDDP.jl looks up every state of the node
            origin = at_origin(cut)
            bound({(at, cut.get("realization", 0)): 1.0} | {key: -slopes[state] for state, key in out.items()}, origin)
