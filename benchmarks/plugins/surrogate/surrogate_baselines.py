"""Train the paper's three networks on our data sets, and print each one's test NMSE and CPU time.

Usage: surrogate_baselines.py [DATASET:NETWORK ...], as in `pth:dense`. All nine take over an hour.
"""

import sys
import time

import numpy as np
import torch

import spbridge
from benchmarks.plugins.surrogate.paper_networks import COLUMNS, REFINEMENT, ROWS, Dense, Physical, Stcnn
from benchmarks.targets import ROOT

DATASETS = ROOT / "datasets"
STEPS, PASSIVE_FROM = 3000, 2500
# A full batch of the dense network has 100,000 rows. It gets ten times the steps, in mini-batches.
DENSE_STEPS, DENSE_ROWS = 30_000, 512


def tensors(name):
    data = spbridge.load_dataset(DATASETS / name)
    low, high = data.parameters.min(0), data.parameters.max(0)
    elements = data.s[:, :, ROWS, COLUMNS].transpose(0, 2, 1)
    x, y = 2 * (data.parameters - low) / (high - low) - 1, np.concatenate([elements.real, elements.imag], 1)
    return [torch.tensor(part[rows], dtype=torch.float32) for rows in (~data.test, data.test) for part in (x, y)]


def descend(network, loss, steps, rate):
    optimiser = torch.optim.Adam(network.parameters(), rate)
    schedule = torch.optim.lr_scheduler.StepLR(optimiser, steps // 6, 0.5)
    for step in range(steps):
        optimiser.zero_grad()
        loss(step).backward()
        optimiser.step()
        schedule.step()


def dense(x, y):
    network, f = Dense(x.shape[1]), torch.linspace(-1, 1, y.shape[2])

    def loss(_):
        rows, points = torch.randint(len(x), (DENSE_ROWS,)), torch.randint(len(f), (DENSE_ROWS,))
        return (network(torch.cat([x[rows], f[points, None]], 1)) - y[rows, :, points]).square().mean().sqrt()

    descend(network, loss, DENSE_STEPS, 0.002)
    return lambda x: torch.stack([network(torch.cat([x, point.expand(len(x), 1)], 1)) for point in f], 2)


def response_loss(error):
    return error.square().mean(2).sqrt().mean().sqrt()


def stcnn(x, y):
    network = Stcnn(x.shape[1], 12, y.shape[2])
    descend(network, lambda _: response_loss(network(x) - y), STEPS, 0.01)
    return network


def physical(x, y):
    network = Physical(x.shape[1], y.shape[2])

    def loss(step):
        network.passive = step >= PASSIVE_FROM
        return response_loss(network(x)[..., ::REFINEMENT] - y)

    descend(network, loss, STEPS, 0.01)
    return lambda x: network(x)[..., ::REFINEMENT]


NETWORKS = {"dense": dense, "stcnn": stcnn, "physical": physical}

if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    for job in sys.argv[1:] or [f"{name}:{kind}" for name in ("pth", "bga", "launch") for kind in NETWORKS]:
        name, kind = job.split(":")
        x, y, test_x, test_y = tensors(name)
        torch.manual_seed(0)
        start = time.process_time()
        predict = NETWORKS[kind](x, y)
        seconds = time.process_time() - start
        with torch.no_grad():
            nmse = ((predict(test_x) - test_y).square().mean(2) / test_y.var(2, correction=0)).mean()
        print(f"{job}: NMSE {nmse:.2%} after {seconds:.0f} s", flush=True)
