import numpy as np
from matplotlib.figure import Figure

import episeason as es


def test_plots_draw_on_the_axes_that_they_are_given():
    ax, times = Figure().subplots(), np.linspace(0, 1, 11)
    runs = es.simulate(es.load("sis"), times, 20, seed=1)
    assert (
        es.plot_ensemble(runs, es.solve(es.load("sis"), times), ax=ax) is ax and ax.get_ylabel() == "infected (count)"
    )
    assert es.plot_survival(runs, ax) is ax
