import femrel


def solve(x):
    if x["phi"] < 21:
        raise femrel.SoilCollapse("Soil body seems to collapse", responses={"F": x["q"]})
    moment = 900 * x["q"] / x["phi"] ** 2
    return {"M": [0, moment, 0], "z": [0, -4, -8], "F": x["q"]}
