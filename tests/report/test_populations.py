"""The report and the plots of a folder of `impute`."""

import numpy as np
import pytest
from helpers_browser import copied, cut_off, texts
from helpers_populations import as_calls, programme, write_vcf

import polyphase
from polyphase import plots


@pytest.fixture(scope="module")
def imputed(tmp_path_factory):
    """The first plant is a stranger."""
    folder, truth = tmp_path_factory.mktemp("programme"), list(programme())
    truth[0] = np.random.default_rng(0).integers(0, 2, (300, 4))
    return polyphase.impute([write_vcf(folder / "in.vcf", as_calls(truth))], folder / "out")


def test_the_page_has_the_self_check_r2_and_the_plants_that_share_little(visit, imputed, tmp_path):
    polyphase.write_report(imputed, tmp_path / "page.html", regions="chr1:50000-70000")
    page = visit(tmp_path / "page.html", width=390)
    assert "share little" in texts(page, "#findings li.check")[0] and "'P000'" in texts(page, "#findings li.check")[0]
    assert float(copied(page, "self-check")[1][1]) == imputed.self_check["explained"]
    assert [row[0] for row in copied(page, "plants")[1:] if row[2]] == ["P000"]
    assert page.locator("#r2 img").evaluate("(one) => one.naturalWidth") > 0
    assert cut_off(page) == []


def test_its_plots_draw_the_folders_figures(imputed):
    assert np.median(plots.r2(imputed).axes[0].lines[0].get_ydata()) == pytest.approx(imputed.markers.r2.median(), 0.02)
    assert sum(bar.get_height() for bar in plots.shared(imputed).axes[0].patches) == 120
    with pytest.raises(polyphase.PolyphaseError, match="no 'chr9'"):
        plots.r2(imputed, "chr9")
