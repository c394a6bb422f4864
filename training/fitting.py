"""Fit a network to examples: the batches, the loss and the loop."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch.nn import functional

from offbeat.synthetic.simulator.source import EITHER, FAINT, FAULTY, HEALTHY
from training.network import TrainedNetwork
from training.recipes import Recipe
from training.store import LATE, Kept

_WINDOWS = ((48, 64), (192, 40), (640, 14))
"""The rows of a window, and the series in a batch. Short series have batches of their own."""
_WARM_STEPS, _SAVED_STEPS = 100, 500
_RATE, _DECAY = 0.006, 0.03
_FINISH_STEPS, _FINISH_RATE = 1 / 9, 0.15
"""As shares of the first pass's."""
_LEFT_OUT = 0.17
"""The mean share of the features that a series in a batch lacks."""
_EASY = 0.25
"""Added to each series' loss, to give how often it is drawn."""
_log = logging.getLogger("training")


class Batches:
    """Two windows of each series: one mostly at a fault, and one mostly at a suspect."""

    def __init__(self, kept: Sequence[Kept], weights: np.ndarray, sure: np.ndarray) -> None:
        """Series whose labels are `sure` come more often while the network gets them wrong."""
        self._kept, self._weights, self._sure = kept, weights, sure
        longest = [rows for rows, _ in _WINDOWS[:-1]]
        self._sizes = np.searchsorted(longest, [len(own.labels) for own in kept])
        shares = np.bincount(self._sizes, weights, len(_WINDOWS)) / [n for _, n in _WINDOWS]
        self._shares = shares**0.8 / (shares**0.8).sum()
        self.losses = np.ones(len(kept))

    def note(self, series: np.ndarray, losses: np.ndarray) -> None:
        self.losses[series] += 0.7 * (np.minimum(losses, 2.5) - self.losses[series])

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Some series, and their features, labels and real rows: series x windows x rows."""
        size = random.choice(len(_WINDOWS), p=self._shares)
        (rows, count), need = _WINDOWS[size], _EASY + self.losses
        need = np.where(self._sure, need / need[self._sure].mean(), 1)
        totals = np.cumsum(self._weights * need * (self._sizes == size))
        series = np.searchsorted(totals, random.random(count) * totals[-1])
        shape = count, 1 + (size == len(_WINDOWS) - 1), rows
        features = np.zeros((*shape, self._kept[0].features.shape[1]), np.int8)
        labels, inside = np.full(shape, EITHER, np.int8), np.zeros(shape, bool)
        for slot, index in enumerate(series):
            kept = self._kept[index]
            for window, anchors in enumerate((kept.faults, kept.suspects)[: shape[1]]):
                aimed = len(anchors) and random.random() < 0.75
                row = (
                    anchors[random.integers(len(anchors))]
                    if aimed
                    else random.integers(len(kept.labels))
                )
                piece = np.searchsorted(kept.pieces[:-1], row, "right") - 1
                low, high = kept.pieces[piece : piece + 2]
                first = max(min(row - int(rows * random.uniform(0.15, 0.8)), high - rows), low)
                taken = min(rows, high - first)
                features[slot, window, :taken] = kept.features[first : first + taken]
                labels[slot, window, :taken] = kept.labels[first : first + taken]
                inside[slot, window, :taken] = True
        return series, features, labels, inside


def loss_terms(logits: torch.Tensor, labels: torch.Tensor) -> dict[str, torch.Tensor]:
    """From series x windows x rows, the terms of each series' loss."""
    fault, healthy = labels == FAULTY, labels == HEALTHY
    windows, timely = logits.shape[1], fault | (labels == LATE)
    onsets = timely & ~functional.pad(timely, (1, -1))
    runs = torch.cumsum(onsets.flatten(), 0)[timely.flatten()] - 1
    lengths, owners = torch.bincount(runs), torch.nonzero(onsets)[:, 0]
    # A row of a long fault counts for less, so that spikes are not lost among them.
    missed = functional.softplus(-logits[timely]) * fault[timely] * lengths[runs].float() ** -0.3
    wrong = (functional.softplus(logits) * healthy).sum((1, 2))
    peaks = logits.new_full(lengths.shape, -30.0).scatter_reduce(0, runs, logits[timely], "amax")
    shares = (3 / onsets.sum(2, keepdim=True).clamp(min=3)).expand_as(onsets)[onsets]
    quiet = logits.masked_fill(~healthy, -30)
    highest = quiet.unflatten(2, (-1, min(quiet.shape[2], 320))).amax(3)
    # About minus the logarithm of the precision at each faulty row, within its own series.
    odd = (fault | (labels == FAINT)).flatten(1)
    sizes = odd.sum(1, keepdim=True).clamp(min=1)
    above = torch.logsumexp(quiet.flatten(1), 1, keepdim=True) - sizes.log()
    return {
        "rows": wrong.index_add(0, owners[runs], 3 * missed) / windows / _WINDOWS[-1][0],
        "missed": (0 * wrong).index_add(0, owners, functional.softplus(-peaks) * shares) / windows,
        "false": functional.softplus(highest).sum((1, 2)) / windows,
        "order": (torch.log1p(functional.softplus(above - logits.flatten(1))) * odd / sizes).sum(1),
    }


def fit(
    network: TrainedNetwork,
    batches: Batches,
    recipe: Recipe,
    margins: np.ndarray,
    saved: Path,
    rate: float = _RATE,
) -> None:
    """The faults of each series must clear its margin. It goes on from any progress in `saved`."""
    steps, weights = recipe.steps, recipe.losses
    device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
    network.to(device).train()
    matrices = [p for p in network.parameters() if p.ndim == 2 and min(p.shape) > 1]
    others = [p for p in network.parameters() if p.ndim < 2 or min(p.shape) == 1]
    optimisers = [
        torch.optim.Muon(matrices, _RATE, weight_decay=_DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, _RATE, weight_decay=0),
    ]
    done, means = 0, dict.fromkeys(weights, 0.0)
    if saved.exists():
        done, losses, *states = torch.load(saved)
        batches.losses = losses.numpy()
        for part, state in zip((network, *optimisers), states, strict=True):
            part.load_state_dict(state)
    halves = device.type == "cuda" or torch.cpu._is_avx512_bf16_supported()
    for step in range(done, steps):
        random = np.random.default_rng(step)
        series, *arrays = batches.draw(random)
        features, labels, inside = (torch.from_numpy(own).to(device) for own in arrays)
        # Some features are left out of each series, so that the network leans on none alone.
        kept = random.random(
            (len(series), 1, 1, features.shape[3])
        ) >= 2 * _LEFT_OUT * random.random((len(series), 1, 1, 1))
        kind = torch.bfloat16 if halves else torch.float32
        scaled = features.to(kind).mul_(torch.from_numpy(kept / 128).to(device, kind))
        with torch.autocast(device.type, torch.bfloat16, enabled=halves):
            logits = network(scaled.flatten(0, 1), inside.flatten(0, 1))
        short = torch.from_numpy(margins[series]).to(device)[:, None, None] * (labels == FAULTY)
        terms = loss_terms(logits.view(labels.shape) - short, labels)
        losses = sum(weights[name] * term for name, term in terms.items())
        batches.note(series, losses.detach().cpu().numpy())
        network.zero_grad()
        losses.mean().backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min(
                (step + 1) / _WARM_STEPS, 1, 1.25 * (1 - step / steps)
            )
            optimiser.step()
        means = {
            name: means[name] + term.mean().item() / _SAVED_STEPS for name, term in terms.items()
        }
        if (step + 1) % _SAVED_STEPS == 0 or step + 1 == steps:
            states = [part.state_dict() for part in (network, *optimisers)]
            torch.save(
                [step + 1, torch.from_numpy(batches.losses), *states], saved.with_suffix(".new")
            )
            saved.with_suffix(".new").replace(saved)
            _log.info("Step %d: %s", step + 1, ", ".join(f"{k} {v:.4f}" for k, v in means.items()))
            means = dict.fromkeys(weights, 0.0)
    network.cpu().eval()


def trained(recipe: Recipe, kept: Sequence[Kept], saved: Path) -> dict[str, np.ndarray]:
    """The weights of a network that has learned from `kept`."""
    torch.manual_seed(0)
    direct = np.zeros((kept[0].features.shape[1], 1))
    direct[list(recipe.direct), 0] = list(recipe.direct.values())
    network = TrainedNetwork(direct, *recipe.widths, recipe.dilations, recipe.causal)
    passes = [(recipe, saved, _RATE)]
    if recipe.finish:
        finish = recipe._replace(shares=recipe.finish, steps=int(recipe.steps * _FINISH_STEPS))
        passes.append((finish, saved.with_stem(f"{saved.stem}-finish"), _RATE * _FINISH_RATE))
    for own, progress, rate in passes:
        used = [example for example in kept if example.source in own.shares]
        sources = np.array([example.source for example in used])
        plain = ~np.isin(sources, ("labelled", "planted", "simulated"))
        batches = Batches(used, own.weights(used), plain | (sources == "simulated"))
        fit(network, batches, own, (recipe.margin * plain).astype(np.float32), progress, rate)
    arrays = network.arrays()
    arrays["last"][-1] -= recipe.caution
    for feature, weight in recipe.trusted.items():
        arrays["direct"][feature] += weight
    return arrays
