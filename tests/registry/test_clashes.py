"""A plugin may not use the name of a hook for something else."""

import pytest

import dosebench
from dosebench import Estimator, InputError, Metric, Regularizer
from dosebench.authoring.conformance.host import Host
from dosebench.authoring.conformance.probe import Probe
from dosebench.registry.registry import Registry
from networks import made, trained
from support import SMALL, write

HOOKS = [
    (Host, "lr_multiplier"),
    (Host, "alternating_parameters"),
    (Host, "choose_optimizer"),
    (Host, "decay_multiplier"),
    (Host, "rows_per_batch"),
    (Host, "penalise_weights"),
    (Host, "loss_per_row"),
    (Regularizer, "extra_phases"),
    (Regularizer, "weigh_rows"),
    (Estimator, "predict_band"),
    (Estimator, "estimate_population"),
    (Probe, "draw_outcomes"),
    (Metric, "files"),
]


def refused(name):
    return pytest.raises(InputError, match=f"The attribute {name} of Made clashes with a method.*Rename it")


def options_with(name):
    return type("Options", (), {"__annotations__": {name: float}, name: 0.5})


def constructor_that_sets(name):
    def __init__(self, **options):
        super(type(self), self).__init__(**options)
        setattr(self, name, 0.5)

    return __init__


@pytest.mark.parametrize(("base", "hook"), HOOKS)
def test_a_class_attribute_with_the_name_of_a_hook_is_refused(base, hook):
    with refused(hook):
        Registry([made(base, **{hook: 0.5})])


@pytest.mark.parametrize(("base", "hook"), HOOKS)
def test_an_option_may_have_the_name_of_a_hook_because_it_hides_none(base, hook):
    plugin = made(base, Options=options_with(hook))
    Registry([plugin])
    assert getattr(plugin().options, hook) == 0.5
    assert callable(getattr(plugin(), hook))


def test_an_inherited_property_is_refused_in_a_class_that_is_passed_directly():
    parent = made(Host, lr_multiplier=property(lambda self: 0.5))
    with refused("lr_multiplier"):
        dosebench.make_estimator(made(parent))


def test_a_plugin_file_is_refused_before_any_fit(cli):
    source = """
        import dosebench

        class Banded(dosebench.Estimator):
            name = "banded"
            predict_band = True
    """
    write("m.py", source)
    done = cli("run", "--plugin", "m.py", "--models", "banded", "--datasets", SMALL)
    done.refused("predict_band of Banded", "Rename it")


def test_an_option_may_share_its_name_with_a_hook_that_the_plugin_defines():
    def lr_multiplier(self, epoch, epochs):
        return self.options.lr_multiplier

    network = made(Host, Options=options_with("lr_multiplier"), lr_multiplier=lr_multiplier)
    assert dosebench.make_estimator(network).network.lr_multiplier(0, 1) == 0.5


def test_the_name_of_another_kinds_hook_is_free():
    estimator = made(Estimator, Options=options_with("penalty"), lr_multiplier=0.5)
    assert dosebench.make_estimator(estimator).lr_multiplier == 0.5


@pytest.mark.parametrize(("base", "hook"), [(Host, "lr_multiplier"), (Estimator, "predict_band")])
def test_an_attribute_that_a_models_constructor_sets_is_refused(base, hook):
    with refused(hook):
        dosebench.make_estimator(made(base, __init__=constructor_that_sets(hook)))


def test_an_attribute_that_build_sets_is_refused():
    def build_network(self, sizes):
        Host.build(self, sizes)
        self.rows_per_batch = 10

    def build_regularizer(self, sizes):
        self.extra_phases = 2

    with refused("rows_per_batch"):
        trained(made(Host, build=build_network))
    with refused("extra_phases"):
        trained(Host, made(Regularizer, build=build_regularizer))


def test_an_attribute_that_a_data_set_sets_is_refused():
    def prepare(self, x, rng):
        self.draw_outcomes = True

    with refused("draw_outcomes"):
        dosebench.export(made(Probe, prepare=prepare))
    with refused("draw_outcomes"):
        dosebench.export(made(Probe, __init__=constructor_that_sets("draw_outcomes")))
