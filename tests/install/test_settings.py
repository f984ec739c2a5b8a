import pytest
from gnuradio.prox.installation.settings import with_block_path, without_block_path
from hypothesis import given
from hypothesis import strategies as st

LINES = st.sampled_from(
    [
        "[grc]",
        "[GRC] # mine",
        "[log]",
        "",
        "# local_blocks_path = /no",
        "editor = vi",
        "é = \udcff",
        "local_blocks_path = /a b:/c  # kept",
        "Local_Blocks_Path=/d",
    ]
)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "[grc]\nlocal_blocks_path = /system:/ours\n"),
        ("[log]\nlevel = off", "[log]\nlevel = off\n[grc]\nlocal_blocks_path = /system:/ours\n"),
        ("[grc]\r\na = b\r\n", "[grc]\r\nlocal_blocks_path = /system:/ours\r\na = b\r\n"),
        ("[grc]\nlocal_blocks_path =\n", "[grc]\nlocal_blocks_path =/ours\n"),
        ("[grc]\nlocal_blocks_path = /a # b\n", "[grc]\nlocal_blocks_path = /a:/ours # b\n"),
        (
            "[grc]\nlocal_blocks_path=/a\nlocal_blocks_path=/b\n[x]\nlocal_blocks_path=/c\n",
            "[grc]\nlocal_blocks_path=/a\nlocal_blocks_path=/b:/ours\n[x]\nlocal_blocks_path=/c\n",
        ),
    ],
)
def test_folder_joins_the_value_that_gnu_radio_would_use(before, after):
    assert with_block_path(before, "/ours", inherited="/system") == after


@given(st.lists(LINES, max_size=8), st.sampled_from(["\n", "\r\n"]))
def test_adding_twice_is_adding_once_and_removing_restores_the_text(lines, newline):
    text = "".join(line + newline for line in [*lines, "last = line"])
    added = with_block_path(text, "/ours")
    assert added.count("/ours") == 1
    assert with_block_path(added, "/ours") == added
    assert without_block_path(added, "/ours") == text


@pytest.mark.parametrize("folder", ["/a#b", "/a:b", "/a\n[log]"])
def test_folder_that_the_file_cannot_hold_is_refused(folder):
    with pytest.raises(ValueError, match="cannot hold"):
        with_block_path("", folder)
