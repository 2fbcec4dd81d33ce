"""A Redis Cluster and a Sentinel group, with a password, on loopback."""

from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.support.processes import VALKEY, Server, eventually, free_port

PASSWORD, ENCODED_PASSWORD = "p@ss/word", "p%40ss%2Fword"
SLOTS = 16_384


def guarded_server(folder, *options, tls=None):
    """`tls` has the binary that can do it and the certificate files."""
    login = ["--requirepass", PASSWORD, "--masterauth", PASSWORD, "--repl-diskless-sync-delay", 0]
    return Server(folder, *login, *options, tls=tls, password=PASSWORD)


@contextmanager
def cluster(folder, replicas=False, tls=None):
    """Three primaries, and then their replicas."""
    with ExitStack() as stack:
        buses, nodes = [free_port() for _ in range(6 if replicas else 3)], []
        for bus in buses:
            options = "--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-node-timeout", 2_000
            nodes.append(stack.enter_context(guarded_server(folder / f"node-{bus}", *options, tls=tls)))
            nodes[-1].id = nodes[-1].client.execute_command("CLUSTER", "MYID").decode()
        for third, node in enumerate(nodes[:3]):
            node.client.execute_command(
                "CLUSTER", "ADDSLOTSRANGE", SLOTS * third // 3, SLOTS * (third + 1) // 3 - 1
            )
            node.client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", third + 1)
        for node in nodes[1:]:
            node.client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, buses[0])
        eventually(
            lambda: all(b"cluster_state:ok" in n.client.execute_command("CLUSTER", "INFO") for n in nodes)
        )
        for primary, replica in zip(nodes, nodes[3:], strict=False):
            eventually(lambda p=primary, r=replica: r.client.execute_command("CLUSTER", "REPLICATE", p.id))
        eventually(lambda: all(is_in_step(replica) for replica in nodes[3:]))
        yield nodes


def is_in_step(replica):
    return replica.client.info("replication").get("master_link_status") == "up"


@contextmanager
def sentinel_group(folder, tls=None):
    """A primary with two replicas, and one Sentinel, which calls them `books`."""
    with ExitStack() as stack:
        primary = stack.enter_context(guarded_server(folder / "primary", tls=tls))
        follow = "--replicaof", "127.0.0.1", primary.port
        replicas = [stack.enter_context(guarded_server(folder / name, *follow, tls=tls)) for name in "ab"]
        eventually(lambda: all(map(is_in_step, replicas)))
        settings = Path(folder, "sentinel.conf")
        settings.write_text(
            f"requirepass watcher\nsentinel monitor books 127.0.0.1 {primary.port} 1\n"
            f"sentinel auth-pass books {PASSWORD}\nsentinel down-after-milliseconds books 1500\n"
            "sentinel failover-timeout books 5000\n"
        )
        sentinel = Server(folder / "sentinel", tls=tls, password="watcher")
        sentinel.command[:1] = [tls.binary if tls else VALKEY, str(settings), "--sentinel"]
        stack.enter_context(sentinel)
        eventually(lambda: len(sentinel.client.sentinel_slaves("books")) == 2)
        yield primary, sentinel
