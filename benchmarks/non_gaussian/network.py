"""A small network, trained by flow matching on CondOT's path."""

import torch

from benchmarks.non_gaussian.distance import Velocity
from condot.numeric.arithmetic import Array

WIDTH = 256
UPDATES = 6000
_BATCH = 256
_FREQUENCIES = torch.pi * torch.arange(1, 5) / 2


def trained_velocity(data: Array, seed: int = 0) -> Velocity:
    """The field of a perceptron with three hidden layers, trained on the rows of `data`."""
    torch.manual_seed(seed)
    rows = torch.tensor(data, dtype=torch.float32)
    dimension = rows.shape[1]
    layers = torch.nn.Sequential(
        *(
            layer
            for inputs in (dimension + 2 * len(_FREQUENCIES), WIDTH, WIDTH)
            for layer in (torch.nn.Linear(inputs, WIDTH), torch.nn.SiLU())
        ),
        torch.nn.Linear(WIDTH, dimension),
    )

    def network(x: torch.Tensor, t: torch.Tensor) -> torch.Tensor:
        phases = t * _FREQUENCIES
        return layers(torch.cat([x, phases.sin(), phases.cos()], dim=1))

    optimiser = torch.optim.Adam(layers.parameters())
    rates = torch.optim.lr_scheduler.OneCycleLR(optimiser, 3e-3, total_steps=UPDATES)
    for _ in range(UPDATES):
        batch = rows[torch.randint(len(rows), (_BATCH,))]
        noise, t = torch.randn_like(batch), torch.rand(_BATCH, 1)
        loss = (network(t * batch + (1 - t) * noise, t) - (batch - noise)).square().mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        rates.step()

    @torch.no_grad()
    def velocity(x: Array, t: float) -> Array:
        times = torch.full((len(x), 1), t, dtype=torch.float32)
        return network(torch.tensor(x, dtype=torch.float32), times).double().numpy()

    return velocity
