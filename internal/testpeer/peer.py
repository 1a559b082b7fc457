"""A libtorrent peer on the loopback. Its argument is testpeer.Options as JSON.

It answers each line of its input with its state, after calling the port on that line if
there is one, and ends when the input does.
"""
import json
import socket
import sys

import libtorrent as lt


def start(options: dict) -> tuple[lt.session, lt.torrent_handle]:
    session = lt.session({
        "listen_interfaces": f"{options['Host']}:{options['Port']}", "enable_lsd": False, "enable_upnp": False, "enable_natpmp": False,
        "enable_outgoing_utp": False, "enable_incoming_utp": False, "allow_multiple_connections_per_ip": True,
        "unchoke_slots_limit": -1, "min_reconnect_time": 1, "tick_interval": 100, "disable_hash_checks": options["Lies"],
        "enable_dht": options["DHT"], "dht_bootstrap_nodes": "", "dht_restrict_routing_ips": False,
        "dht_restrict_search_ips": False, "dht_ignore_dark_internet": False, "dht_block_ratelimit": 1000,
    })
    if options["Torrent"].startswith("magnet:"):
        parameters = lt.parse_magnet_uri(options["Torrent"])
    else:
        with open(options["Torrent"], "rb") as file:
            document = {key: value for key, value in lt.bdecode(file.read()).items() if key in (b"info", b"piece layers")}
        parameters = lt.add_torrent_params()
        parameters.ti = lt.torrent_info(document)
    parameters.save_path = options["Dir"]
    parameters.flags = lt.torrent_flags.disable_dht | lt.torrent_flags.disable_pex
    if options["Lies"]:
        parameters.flags |= lt.torrent_flags.seed_mode
    return session, session.add_torrent(parameters)


def main() -> None:
    assert not any(name.startswith(("en", "eth", "wl")) for _, name in socket.if_nameindex()), "not in a network of its own"
    options = json.loads(sys.argv[1])
    session, torrent = start(options)
    for line in sys.stdin:
        if port := int(line):
            torrent.connect_peer((options["Host"], port))
        status = torrent.status()
        print(json.dumps({
            "Ready": session.is_listening() and status.state not in (status.checking_files, status.checking_resume_data),
            "Pieces": [index for index, good in enumerate(status.pieces) if good], "Complete": status.is_seeding,
            "Peers": status.num_peers, "Sent": status.total_payload_upload, "Received": status.total_payload_download,
            "Rejected": status.total_failed_bytes,
        }), flush=True)


main()
