"""The models of the PRISM Benchmark Suite that are measured, and the questions asked of them.

The suite is by Kwiatkowska, Norman and Parker (QEST 2012), at github.com/prismmodelchecker/prism-benchmarks.
"""

from typing import NamedTuple


class Case(NamedTuple):
    name: str
    source: str
    constants: str
    pmax: str = ""
    """Thresholds for Pmax, or for a chain's probability, with blanks between."""
    pmin: str = ""
    widths: bool = False
    """Whether the partition search is measured on it."""

    @property
    def goal(self) -> str:
        return GOALS[self.name.split("-")[0]]


GOALS = {
    "brp": "s=5 & srep=2",
    "brpfail": "s=5",
    "crowds": "observe0>1",
    "leader": '"elected"',
    "nand": "s=4 & z/N<0.1",
    "egl": '!"knowA" & "knowB"',
    "consensus": '"finished" & "all_coins_equal_1"',
    "csma": '"all_delivered"',
    "firewire": '"done"',
    "firewiredl": "s=9",
    "wlan": "col=COL",
    "zeroconf": "l=4 & ip=1",
}
CASES = [
    Case("brp-8-1", "brp.pm", "N=8,MAX=1", pmax="1e-07 0.0004413 0.0007943", widths=True),
    Case("brp-32-1", "brp.pm", "N=32,MAX=1", pmax="0.000432 0.0007775"),
    Case("brp-88-1", "brp.pm", "N=88,MAX=1", pmax="0.000411 0.0007398", widths=True),
    Case("brp-1024-1", "brp.pm", "N=1024,MAX=1", pmax="0.0001789 0.0003221"),
    Case("brp-16-2", "brp.pm", "N=16,MAX=2", pmax="1.323e-05 2.381e-05", widths=True),
    Case("brp-32-2", "brp.pm", "N=32,MAX=2", pmax="1.322e-05"),
    Case("brp-64-5", "brp.pm", "N=64,MAX=5", pmax="3.502e-10", widths=True),
    Case("brpfail-16-2", "brp.pm", "N=16,MAX=2", pmax="0.0002117 0.000381"),
    Case("crowds-2-3", "crowds.pm", "TotalRuns=3,CrowdSize=2", pmax="0.05803 0.1045", widths=True),
    Case("crowds-5-3", "crowds.pm", "TotalRuns=3,CrowdSize=5", pmax="0.02648 0.04767", widths=True),
    Case("crowds-5-4", "crowds.pm", "TotalRuns=4,CrowdSize=5", pmax="0.0481", widths=True),
    Case("crowds-5-5", "crowds.pm", "TotalRuns=5,CrowdSize=5", pmax="0.0729"),
    Case("crowds-10-6", "crowds.pm", "TotalRuns=6,CrowdSize=10", pmax="0.07274"),
    Case("leader-3-2", "leader_sync3_2.pm", ""),
    Case("leader-4-3", "leader_sync4_3.pm", "", pmax="0.49 0.9", widths=True),
    Case("leader-5-4", "leader_sync5_4.pm", "", pmax="0.49", widths=True),
    Case("nand-5-2", "nand.pm", "N=5,K=2", pmax="0.3056 0.5501", widths=True),
    Case("nand-10-1", "nand.pm", "N=10,K=1", pmax="0.2013"),
    Case("nand-20-1", "nand.pm", "N=20,K=1", pmax="0.1432"),
    Case("egl-3-2", "egl.pm", "N=3,L=2", widths=True),
    Case("egl-5-2", "egl.pm", "N=5,L=2", pmax="0.2578"),
    Case("consensus-2-2", "coin2.nm", "K=2", pmax="0.2778", pmin="0.1914 0.3445", widths=True),
    Case("consensus-2-4", "coin2.nm", "K=4"),
    Case("csma-2-2", "csma2_2.nm", "", pmax="0.49 0.9", pmin="0.49", widths=True),
    Case("csma-2-4", "csma2_4.nm", "", pmax="0.5"),
    Case("firewire-3", "firewire_abst.nm", "delay=3", pmin="0.49", widths=True),
    Case("firewiredl-3-200", "firewire_dl.nm", "delay=3,deadline=200", pmin="0.245", widths=True),
    Case("wlan-0-2", "wlan0.nm", "COL=2", pmax="0.0918 0.1652", widths=True),
    Case("zeroconf-20-2", "zeroconf.nm", "N=20,K=2,reset=true", pmax="1.005e-05", widths=True),
]
LARGE = [Case("nand-23-1", "nand.pm", "N=23,K=1"), Case("nand-40-1", "nand.pm", "N=40,K=1")]
"""About 130,000 and a million states."""
