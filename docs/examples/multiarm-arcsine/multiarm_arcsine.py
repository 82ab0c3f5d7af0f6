"""Designs on the variance-stabilised difference in success rates."""

import numpy as np

import multiarm as ma


class Arcsine(ma.ThresholdFamily):
    name = "arcsine"
    description = "the standardised difference of the arcsine-root success rates"

    @staticmethod
    def statistic(control, control_size, arm, arm_size):
        gap = np.arcsin(np.sqrt(arm / arm_size)) - np.arcsin(np.sqrt(control / control_size))
        return 2 * gap / np.sqrt(1 / control_size + 1 / arm_size)


@ma.hookimpl
def multiarm_families():
    return [Arcsine]
