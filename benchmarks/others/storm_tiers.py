"""Prints the unreliability of tiers-small.toml over a year, by Storm."""

import stormpy
from storm_kanban import parsed, solved

TIERS = ((8760, 1000, 8), (6000, 2000, 4), (4000, 1500, 12))

if __name__ == "__main__":
    lines = ["ctmc"]
    for i, (hardware, software, repair) in enumerate(TIERS):
        up = f"(5-c{i}-b{i})"
        lines += [
            f"module tier{i} c{i}:[0..5] init 0; b{i}:[0..5] init 0;",
            f"[] {up}>0 -> {up}/{software}:(c{i}'=c{i}+1);",
            f"[] {up}>0 -> {up}/{hardware}:(b{i}'=b{i}+1);",
            f"[] c{i}>0 -> 120*c{i}:(c{i}'=c{i}-1);",
            f"[] b{i}>0 -> b{i}/max(1,b0+b1+b2)/{repair}:(b{i}'=b{i}-1); endmodule",
        ]
    source = parsed("\n".join([*lines, 'label "down" = c0+b0>2 | c1+b1>2 | c2+b2>2;']))
    queries = stormpy.parse_properties('P=? [F<=8760 "down"]', source)
    print(solved(stormpy.build_model(source, queries), queries[0]))
