"""A Redis Cluster and a Sentinel group, with a password, on loopback."""

from contextlib import ExitStack, contextmanager
from itertools import cycle
from pathlib import Path

from redis.crc import key_slot

from tests.support.processes import VALKEY, Server, eventually, free_port

PASSWORD, ENCODED_PASSWORD = "p@ss/word", "p%40ss%2Fword"
SLOTS = 16_384


def guarded_server(folder, *options, tls=None, **more):
    """`tls` has the binary that can do it and the certificate files."""
    login = ["--requirepass", PASSWORD, "--masterauth", PASSWORD, "--repl-diskless-sync-delay", 0]
    return Server(folder, *login, *options, tls=tls, password=PASSWORD, **more)


@contextmanager
def cluster(folder, *settings, replicas=0, **more):
    """Three primaries, and then their replicas in turn: so many for each."""
    with ExitStack() as stack:
        buses, nodes = [free_port() for _ in range(3 + 3 * replicas)], []
        for bus in buses:
            options = "--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-node-timeout", 2_000
            nodes.append(
                stack.enter_context(guarded_server(folder / f"node-{bus}", *options, *settings, **more))
            )
            nodes[-1].id = nodes[-1].client.execute_command("CLUSTER", "MYID").decode()
        for third, node in enumerate(nodes[:3]):
            node.client.execute_command(
                "CLUSTER", "ADDSLOTSRANGE", SLOTS * third // 3, SLOTS * (third + 1) // 3 - 1
            )
            node.client.execute_command("CLUSTER", "SET-CONFIG-EPOCH", third + 1)
        for node in nodes[1:]:
            node.client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, buses[0])
        eventually(lambda: all(map(knows_every_slot, nodes)))
        for primary, replica in zip(cycle(nodes[:3]), nodes[3:]):
            eventually(lambda p=primary, r=replica: r.client.execute_command("CLUSTER", "REPLICATE", p.id))
        eventually(lambda: all(is_in_step(replica) for replica in nodes[3:]))
        yield nodes


def knows_every_slot(node):
    """Without `cluster-require-full-coverage`, its state is ok before it does."""
    info = node.client.execute_command("CLUSTER", "INFO")
    return b"cluster_state:ok" in info and b"cluster_slots_ok:%d" % SLOTS in info


def owner(nodes, key):
    """The key's slot, and which of the first three nodes has it."""
    slot = key_slot(key.encode())
    return slot, next(n for n in nodes[:3] if n.client.execute_command("CLUSTER", "COUNTKEYSINSLOT", slot))


def move_key_by_key(slot, source, target, between_steps=lambda: None):
    """As `redis-cli --cluster reshard` does, which sends ten keys in one command."""
    target.client.execute_command("CLUSTER", "SETSLOT", slot, "IMPORTING", source.id)
    source.client.execute_command("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id)
    while keys := source.client.execute_command("CLUSTER", "GETKEYSINSLOT", slot, 10):
        between_steps()
        source.client.migrate("127.0.0.1", target.port, keys, 0, 60_000, auth=PASSWORD)
    between_steps()
    for node in target, source:
        node.client.execute_command("CLUSTER", "SETSLOT", slot, "NODE", target.id)


def move_atomically(slot, source, target):
    """Needs Valkey 9."""
    source.client.execute_command("CLUSTER", "MIGRATESLOTS", "SLOTSRANGE", slot, slot, "NODE", target.id)
    eventually(lambda: b"success" in source.client.execute_command("CLUSTER", "GETSLOTMIGRATIONS")[0])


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


def url_of(node, host="127.0.0.1"):
    return f"redis://:{ENCODED_PASSWORD}@{host}:{node.port}"


def shard_of(key):
    """Which of a new cluster's primaries has it."""
    return sum(key_slot(key.encode()) >= SLOTS * third // 3 for third in (1, 2))
