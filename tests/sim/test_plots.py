import pytest
from gnuradio.prox.defaults import ALGORITHMS
from gnuradio.prox.sim import curves, paper, plots, simulate


def test_every_curve_that_a_sweep_can_measure_can_be_plotted():
    names = [*ALGORITHMS, *curves.BASELINES]
    result = simulate(4, 4, algorithms=names, snr_db=[0, 2], frames=200)
    labels = [text.get_text() for text in plots.plot(result).legends[0].get_texts()]
    assert len(set(labels)) == len(names)


@pytest.mark.parametrize(("metric", "lines"), [("ser", 6), ("downlink_ser", 7)])
def test_the_papers_figures_have_its_curves_with_prox_on_top(metric, lines):
    names = [*paper.FLOATING, *map(paper.fixed, paper.ITERATED)]
    rates = simulate(16, 16, algorithms=names, snr_db=[-4, -2], frames=50)
    (axes,) = paper.error_rate_figure({"qpsk": paper.Measurements(rates, rates)}, metric).axes
    drawn = [line for line in axes.lines if line.get_linestyle() != "None"]
    assert len(drawn) == lines
    assert max(drawn, key=lambda line: line.get_zorder()).get_label() == "PrOX"
