"""Seeded random runs of a model's steps. A failure lists the steps that led to it."""

import random


def step(weight=1, **choices):
    """Mark a method as a step, with the choices for each of its arguments."""

    def marked(method):
        method.weight, method.choices = weight, {name: list(given) for name, given in choices.items()}
        return method

    return marked


def play(machine_class, runs, steps):
    methods = [method for method in vars(machine_class).values() if hasattr(method, "choices")]
    for seed in range(runs):
        rng, machine, taken = random.Random(seed), machine_class(), []
        # Each run favours other steps, which reaches states that an even mix would not.
        weights = [method.weight * rng.choice([0.2, 1, 3]) for method in methods]
        try:
            for method in rng.choices(methods, weights, k=steps):
                arguments = {name: rng.choice(given) for name, given in method.choices.items()}
                taken.append(f"{method.__name__}({arguments})")
                method(machine, **arguments)
            if hasattr(machine, "finish"):
                machine.finish()
        except Exception as error:
            error.add_note("\n".join([f"seed {seed}:", *taken]))
            raise
