"""The energy that water yields on its way down a river."""

import numpy as np

from sddp.arrays import Floats, Ints

HM3_PER_M3S_HOUR = 0.0036
HM3_PER_M3S_MONTH = HM3_PER_M3S_HOUR * 730.5  # a twelfth of 365.25 days


def down_river(below: Ints, productivity: Floats, group: Ints, groups: int) -> Floats:
    """Over (group, plant): the MW that one m³/s yields in a group's plants, from that plant to the sea.

    `below` is the position of each plant's downstream plant, or −1, and `group` that of its group.
    """
    power = np.zeros((groups, len(below)))
    source = reached = np.arange(len(below))
    while len(source):
        power[group[reached], source] += productivity[reached]
        flowing = below[reached] >= 0
        source, reached = source[flowing], below[reached[flowing]]
    return power
