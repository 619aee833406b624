import numpy as np
from dosebench_example import RLearner

import dosebench


def test_it_conforms():
    dosebench.check_plugin(RLearner)


def test_it_sees_through_confounding():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(1000, 2))
    dose = 0.5 * x[:, 0] + 0.5 * rng.uniform(size=1000)
    rows = dosebench.Observations(x, np.zeros(1000, int), dose, 2 * dose - 4 * x[:, 0] + rng.normal(0, 0.1, 1000))
    learner = RLearner()
    learner.fit(rows, rows)
    low, high = learner.predict(x, 0, np.array([0.3, 0.7])).mean(0)
    assert np.polyfit(dose, rows.y, 1)[0] < 0  # the naive slope has the wrong sign
    assert abs((high - low) / 0.4 - 2) < 0.3
