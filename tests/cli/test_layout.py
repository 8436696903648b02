from abforecast.report.console import layout, terminal


def test_a_long_table_is_set_as_a_short_one_is(capsys):
    def lines(rows):
        table = layout.Table(["Arm", "Users"], [["对照", "1,200"], ["[bold]b", "7"]] * rows)
        terminal.show(*layout.for_console([table], unicode=True))
        return capsys.readouterr().out.splitlines()

    short, long = lines(1), lines(500)
    assert (len(long), long[:3]) == (1001, short)
