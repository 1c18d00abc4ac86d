import numpy as np
import pytest
from orbitool_ui.widgets.table import Column, TableWidget
from PyQt6.QtCore import QLocale, Qt
from PyQt6.QtWidgets import QApplication


@pytest.fixture
def table(qtbot):
    made = TableWidget("test")
    qtbot.addWidget(made)
    return made


def test_copied_text_stays_text_and_numbers_get_the_local_decimal_mark(table):
    table.fill([Column("Name", ["=1+1", "a\tb"]), Column("ppm", np.array([-1.5, np.nan]), ".0f")])
    QLocale.setDefault(QLocale("de_DE"))
    table.copy(table.rows)
    assert QApplication.clipboard().text() == 'Name\tppm\n\'=1+1\t-1,5\n"a\tb"\t\n'


@pytest.mark.parametrize("column", [Column("Text", ["b", "", "a"]), Column("Number", np.array([2, np.nan, 1]), "g")])
def test_sorting_keeps_the_selection_and_puts_empty_cells_last(table, column):
    table.fill([column])
    table.select([2])
    table.header.setSortIndicator(0, Qt.SortOrder.AscendingOrder)
    assert table.rows.tolist() == [2, 0, 1]
    table.header.setSortIndicator(0, Qt.SortOrder.DescendingOrder)
    assert table.rows.tolist() == [0, 2, 1]
    assert table.selected == [2]
