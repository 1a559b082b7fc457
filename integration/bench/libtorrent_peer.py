"""Measures libtorrent.

`load TORRENT_OR_DIRECTORY` and `check TORRENT DATA` stay off the network, and print seconds.
`download TORRENT DIRECTORY TIMEOUT` needs a network of its own, and prints bytes a second.
"""
import os
import socket
import sys
import time
from collections.abc import Callable
from pathlib import Path

import libtorrent

LIMITS: dict[str, int] = {"max_buffer_size": 1 << 30, "max_pieces": 1 << 24, "max_decode_tokens": 1 << 28}


def load(path: str) -> float:
    files = sorted(Path(path).iterdir()) if os.path.isdir(path) else [Path(path)]
    start = time.perf_counter()
    loaded = [libtorrent.torrent_info(str(file), LIMITS) for file in files]
    took = time.perf_counter() - start
    assert all(torrent.num_pieces() > 0 for torrent in loaded)
    return took


def check(torrent: str, data: str) -> float:
    session = libtorrent.session({
        "listen_interfaces": "", "enable_dht": False, "enable_lsd": False, "enable_upnp": False,
        "enable_natpmp": False, "hashing_threads": os.cpu_count(),
    })
    parameters = libtorrent.add_torrent_params()
    parameters.ti, parameters.save_path = libtorrent.torrent_info(torrent), data
    parameters.flags &= ~(libtorrent.torrent_flags.auto_managed | libtorrent.torrent_flags.paused)
    start = time.perf_counter()
    handle = session.add_torrent(parameters)
    while not handle.status().is_seeding:
        assert time.perf_counter() - start < 300, "the check did not end"
        time.sleep(0.01)
    return time.perf_counter() - start


def download(torrent: str, directory: str, timeout: str) -> float:
    assert not any(name.startswith(("en", "eth", "wl")) for _, name in socket.if_nameindex()), "not in a network of its own"
    session = libtorrent.session({
        "listen_interfaces": "127.0.0.1:6881", "enable_dht": False, "dht_bootstrap_nodes": "", "enable_lsd": False,
        "enable_upnp": False, "enable_natpmp": False,
    })
    parameters = libtorrent.add_torrent_params()
    parameters.ti = libtorrent.torrent_info(torrent)
    parameters.save_path = directory
    parameters.flags &= ~(libtorrent.torrent_flags.auto_managed | libtorrent.torrent_flags.paused)
    start = time.perf_counter()
    handle = session.add_torrent(parameters)
    while not handle.status().is_seeding and time.perf_counter() - start < float(timeout):
        time.sleep(0.02)
    done: int = handle.status().total_done
    assert done > 0, "libtorrent fetched nothing"
    return done / (time.perf_counter() - start)


COMMANDS: dict[str, Callable[..., float]] = {"load": load, "check": check, "download": download}
print(COMMANDS[sys.argv[1]](*sys.argv[2:]))
