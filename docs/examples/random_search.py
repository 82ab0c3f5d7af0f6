"""An optimiser that tries designs at random."""

import random

import attrs

import multiarm as ma


@attrs.frozen
class RandomSearch(ma.Optimiser):
    name = "random"

    draws: int = 2000
    seed: int = 0

    def run(self, search):
        rng = random.Random(self.seed)
        sizes = [(space, search.family.likely(space)) for space in search.spaces()]
        designs = []
        for space, likely in rng.choices(sizes, k=self.draws) if sizes else []:
            design = space.build({name: rng.choice(values) for name, values in likely.items()})
            if design is not None:  # None is a combination that the family refuses
                designs.append(design)
        return ma.Optimum(search.best(designs), proven=False)
