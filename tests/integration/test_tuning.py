"""`tune` on torch models, with and without gradients."""

import diffusers
import pytest
import torch

import condot
from condot import tune
from condot.models.tuning import polish


class Network(torch.nn.Module):
    def __init__(self):
        super().__init__()
        torch.manual_seed(0)
        self.first, self.second = torch.nn.Linear(8, 32), torch.nn.Linear(32, 8)
        self.graphs = 0

    def forward(self, x, t):
        answer = 4 * self.second(torch.tanh(self.first(x) + 2 * t)) - x
        self.graphs += answer.requires_grad
        return answer


def draw(rows=64, seed=0):
    return torch.randn(rows, 8, generator=torch.Generator().manual_seed(seed))


@torch.no_grad()
def fresh_error(sampler):
    noise = draw(500, seed=1)
    truth = condot.sample(Network(), noise, condot.Sampler.stock("rk4", 128))
    return (condot.sample(Network(), noise, sampler) - truth).square().mean().item()


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
def test_it_keeps_no_graph_in_any_dtype(dtype):
    network = Network().to(dtype)
    sampler = tune(network, draw().to(dtype).requires_grad_(), 3)
    assert network.graphs == 0
    assert fresh_error(sampler) < fresh_error(condot.Sampler.stock("ab2", 3)) / 3


def test_it_leaves_the_random_state_alone():
    network, state = Network(), torch.get_rng_state()
    tune(network, draw(), 2, gradients=True)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize("reads_time", [lambda t: t, float], ids=["tensor", "float"])
def test_gradients_lower_the_error_on_fresh_noise(reads_time):
    network = Network()
    plain = tune(network, draw(256), 5)
    with torch.no_grad():
        polished = tune(lambda x, t: network(x, reads_time(t)), draw(256), 5, gradients=True)
    assert polished.report.is_polished
    assert polished.report.unpolished_error == plain.report.error
    assert polished.report.calls <= 201 + 100 * 5
    assert fresh_error(polished) < fresh_error(plain)
    assert all(parameter.grad is None for parameter in network.parameters())


@pytest.mark.parametrize("reads_time", [lambda t: t, float], ids=["tensor", "float"])
def test_one_evaluation_can_be_polished(reads_time):
    network = Network()
    sampler = tune(lambda x, t: network(x, reads_time(t)), draw(), 1, gradients=True)
    assert sampler.report.polished_error == pytest.approx(sampler.report.unpolished_error, rel=0.1)


def test_a_polish_that_the_held_out_rows_reject_is_dropped(monkeypatch):
    monkeypatch.setattr(polish, "polish", lambda *arguments: arguments[3].trial.plan + 1)
    sampler = tune(Network(), draw(), 3, gradients=True)
    assert sampler == tune(Network(), draw(), 3)
    assert sampler.report.polished_error > sampler.report.error


@pytest.mark.parametrize(
    "cut",
    [
        torch.no_grad(),
        torch.inference_mode(),
        lambda network: lambda x, t: network(x.detach(), t),
        lambda network: lambda x, t: network(torch.tensor(x.numpy()), t),
    ],
)
def test_a_model_without_gradients_is_refused_at_once(cut):
    with pytest.raises(condot.InputError, match="no gradient passes"):
        tune(cut(Network().forward), draw(), 3, gradients=True)


def test_the_polish_keeps_to_the_batch_size_the_dtype_and_the_noises_device():
    network, noise, seen = Network(), draw(), set()

    def velocity(x, t):
        seen.add((len(x), x.dtype, t.dtype, x.device.type, torch.get_default_device().type))
        return network(x, t)

    with torch.device("meta"):
        split = tune(velocity, noise, 3, gradients=True, batch_size=32, calls=200)
    assert seen == {(32, torch.float32, torch.float32, "cpu", "meta")}
    assert split.report.calls <= 200
    whole = tune(network, noise, 3, gradients=True, calls=200).report
    assert split.report.polished_error == pytest.approx(whole.polished_error, rel=0.05)


@pytest.mark.parametrize("failing_graph", [1, 9])
def test_a_polish_that_runs_out_of_memory_says_so_and_resumes(failing_graph, tmp_path):
    network = Network()

    def velocity(x, t):
        answer = network(x, t)
        if network.graphs == failing_graph and answer.requires_grad:
            raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2 GiB")
        return answer

    options = {"gradients": True, "calls": 150}
    with pytest.raises(condot.InputError, match=r"out of memory.*batch_size=32") as caught:
        tune(velocity, draw(), 2, **options, checkpoint=tmp_path)
    assert isinstance(caught.value, torch.OutOfMemoryError)
    resumed = tune(velocity, draw(), 2, **options, checkpoint=tmp_path)
    whole = tune(network, draw(), 2, **options)
    assert (resumed, resumed.report) == (whole, whole.report)


def test_a_model_that_rounds_its_time_never_sees_1():
    def predicts_data(x, t):
        return (x.tanh() - x) / (1 - t.bfloat16())

    assert tune(predicts_data, draw(), 4).report.gain > 1


def test_bfloat16_answers_to_float32_noise_are_warned_of():
    network = Network()
    with torch.autocast("cpu", torch.bfloat16):
        report = tune(lambda x, t: network(x, t).bfloat16(), draw(), 8, calls=200).report
    assert "rounding to bfloat16" in str(report)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
def test_a_diffusions_table_and_report_keep_to_whole_timesteps():
    stock = diffusers.DDIMScheduler(clip_sample=False)

    def network(x, timestep):
        signal = stock.alphas_cumprod[timestep]
        spread = signal * torch.logspace(-2, 0, 8) + 1 - signal
        return (1 - signal).sqrt() * (x - signal.sqrt() * (x / spread).tanh() / 4) / spread

    velocity, noise = condot.as_velocity(network, scheduler=stock), draw(32)
    sampler = tune(velocity, noise, 3, calls=175)
    assert set(sampler.times) <= set(velocity.path.times)
    assert any(name.endswith("as given") for name in sampler.report.stock_errors)
    held_out = noise[list(sampler.report.held_out)]
    every_timestep = condot.Sampler.stock("ab2", grid=[*velocity.path.times, 1])
    miss = condot.sample(velocity, held_out, sampler) - condot.sample(
        velocity, held_out, every_timestep
    )
    assert sampler.report.error == pytest.approx(miss.square().mean().item(), rel=0.1)
    assert sampler.report.gain > 2
