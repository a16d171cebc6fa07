"""Command lines and small clients for memcached and redis."""

import concurrent.futures
import hashlib
import os

from processes import LOOPBACK, connect


def memcached_command(port, threads):
    user = ["-u", "nobody"] if os.geteuid() == 0 else []
    return ["memcached", "-l", LOOPBACK, "-p", port, "-U", 0, "-t", threads, "-m", 256, *user]


def in_parallel(client, port, clients):
    with concurrent.futures.ThreadPoolExecutor(clients) as pool:
        return list(pool.map(lambda number: client(port, number), range(clients)))


def memcached_client(port, number, batches=100, batch=250):
    """Stores, fetches and deletes keys of its own, and returns a digest of the replies."""
    digest = hashlib.sha256()
    with connect(port) as link, link.makefile("rb") as replies:
        for first in range(0, batches * batch, batch):
            requests = []
            for i in range(first, first + batch):
                key, value = b"key-%d-%d" % (number, i), b"%d," % i * (1 + i % 40)
                requests.append(b"set %s 0 0 %d\r\n%s\r\n" % (key, len(value), value))
                requests.append(b"get %s\r\n" % key)
                if i % 7 == 0:
                    requests.append(b"delete %s\r\n" % key)
            link.sendall(b"".join(requests) + b"mn\r\n")
            for line in replies:
                digest.update(line)
                if line == b"MN\r\n":
                    break
    return digest.hexdigest()


def memcached_ask(port, request):
    with connect(port) as link, link.makefile("rb") as replies:
        link.sendall(request + b"\r\nquit\r\n")
        return replies.read()


def redis_ask(port, *requests):
    with connect(port) as link, link.makefile("rb") as replies:
        link.sendall(b"\r\n".join([*requests, b"QUIT", b""]))
        return replies.read()
