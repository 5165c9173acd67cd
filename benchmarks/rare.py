"""Witnesses of rare events within a time bound, in infinite CTMCs of several kinds.

    python benchmarks/rare.py SECONDS [--seeds N] [WORD ...]

The words choose among the models. The time limit and the figures count the CPU seconds of one thread. Each
threshold lies somewhat below the value. `guided.py` measures the published networks.
"""

import argparse
import json
import time

from cpu_clock import count_cpu_seconds
from tables import print_header, print_row

import witness


def network(start: str, *reactions: str) -> str:
    """Each reaction is `rate : changes`, such as `2*a : -a +b`. It needs what it uses up."""
    lines = [f"{one.split('=')[0]} : int init {one.split('=')[1]};" for one in start.split()]
    for reaction in reactions:
        rate, changes = reaction.rsplit(":", 1)
        guard = " & ".join([f"{rate}>0", *(f"{one[1:]}>0" for one in changes.split() if one[0] == "-")])
        updates = " & ".join(f"({one[1:]}'={one[1:]}{one[0]}1)" for one in changes.split())
        lines.append(f"[] {guard} -> {rate} : {updates};")
    return "\n".join(["ctmc", "module m", *lines, "endmodule", ""])


MODELS = {
    "three queues": (
        network("a=0 b=0 c=0", "1 : +a", "2.2 : -a +b", "2 : -b +c", "2.4 : -c"),
        "P>=3e-10 [ F<=100 a+b+c>=40 ]",
    ),
    "epidemic": (
        network("s=300 e=0 i=2", "0.0025*s*i : -s +e", "0.7*e : -e +i", "i : -i", "0.2 : +s"),
        "P>=1.5e-10 [ F<=40 i>=25 ]",
    ),
    "fast enzyme": (
        network(
            "a=0 bound=0 p=0",
            "4 : +a",
            "0.1*a : -a",
            "0.2*a : -a +bound",
            "1e6*bound : -bound +p",
            "0.05*p : -p",
        ),
        "P>=1.6e-10 [ F<=30 p>=85 ]",
    ),
    "leaky repressor": (
        network(
            "r=8 y=0 u=0 v=20",
            *("0.8 : +r", "0.1*r : -r", "0.6/(1+40*r*r) : +y", "0.1*y : -y"),
            *("1.5 : +u", "0.1*u : -u", "0.5+0.01*r : +v", "0.1*v : -v"),
        ),
        "P>=1.4e-5 [ F<=80 y>=7 ]",
    ),
    "two repressors": (
        network(
            "r=9 q=6 y=0 u=0 v=0",
            *("0.7 : +r", "0.1*r : -r", "0.4+0.2/(1+u) : +q", "0.1*q : -q", "0.1*y : -y"),
            *("0.6/(1+400*r*r)+0.002*q : +y", "2.5 : +u", "0.1*u : -u", "0.3+0.05*u : +v", "0.1*v : -v"),
        ),
        "P>=2e-6 [ F<=60 y>=8 ]",
    ),
    "toggle": (
        network(
            "a=30 b=0 m=3 n=0",
            *("3/(1+b*b/40) : +m", "3/(1+a*a/40) : +n", "m : -m", "n : -n"),
            *("m : +a", "n : +b", "0.1*a : -a", "0.1*b : -b"),
        ),
        "P>=9e-5 [ F<=30 b>=25 & a<=5 ]",
    ),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seconds", type=float)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=1)
    arguments = parser.parse_args()
    count_cpu_seconds()
    print_header("model", "property", "seed", "states built", "witness", "seconds", "checked")
    for name, (model, text) in MODELS.items():
        for seed in range(arguments.seeds * any(word in name for word in arguments.words)):
            start, options = (
                time.process_time(),
                {"time_limit": arguments.seconds, "threads": 1, "seed": seed},
            )
            (found,) = witness.find_all(model, property=text, explore="guided", **options)
            seconds, saved = time.process_time() - start, json.loads(json.dumps(found.to_json()))
            size = (
                f"{found.witness.size:,}"
                if found.witness
                else f"none; it reached {found.value_bounds[0]:.2g}"
            )
            is_valid = bool(witness.verify(model, saved))
            print_row(name, f"`{text}`", seed, f"{saved['max_states']:,}", size, f"{seconds:.0f}", is_valid)


if __name__ == "__main__":
    main()
