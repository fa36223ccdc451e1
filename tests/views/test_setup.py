import json

import nbformat
import pytest

from tests.notebooks import running


@pytest.mark.slow
def test_each_run_of_setup_stores_all_the_scripts_in_little_room(tmp_path):
    notebook = nbformat.v4.new_notebook()
    first = running.add_cell(notebook, "from itcnb import views; views.setup()")
    again = running.add_cell(notebook, "views.setup()")
    chart = running.add_cell(notebook, "views.histogram({'fir': [8, 12]}, 'Heights', 'm')")
    running.execute(notebook, tmp_path)

    assert len(json.dumps(first.outputs)) < 1_500_000
    assert again.outputs == first.outputs
    chart_output = json.dumps(chart.outputs)
    assert "Heights" in chart_output
    assert "cdn.holoviz.org" not in chart_output
