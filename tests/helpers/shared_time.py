"""A network of capacities whose figures can be worked out by hand, and links in it."""

from rfvlc_opt import Allocation, Instance, ShareLink, Tier, aims_at, solve, works_under

WIFI = {"capacity_bps": [[50e6, 40e6, 30e6, 20e6]], "airtime": 0.8}
LAMPS = {"capacity_bps": [[100e6, 80e6, 0, 0], [0, 10e6, 60e6, 0]]}
NETWORK = Instance(
    Tier("wifi", **WIFI), Tier("vlc", **LAMPS), min_rate_bps=0, demand_bps=[20e6, 80e6, 60e6, 10e6]
)
# The users get 25, 60 + 8, 30 and 0 Mbit/s, of which 20, 68, 30 and 0 are carried.
LINKS = [
    ShareLink("wifi", 0, 1, 0.2),
    ShareLink("wifi", 0, 3, 0.0),
    ShareLink("vlc", 0, 0, 0.25),
    ShareLink("vlc", 0, 1, 0.75),
    ShareLink("vlc", 1, 2, 0.5),
]


def result_of(links=LINKS, instance=NETWORK, objective="satisfaction", **request):
    @works_under("tdma", "tdma-equal")
    @aims_at(objective)
    def mine(problem):
        return Allocation(links)

    return solve(instance, mine, objective=objective, **request)
