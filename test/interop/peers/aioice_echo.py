import asyncio
import json
import sys

import aioice


async def echo(connection):
    while True:
        data, component = await connection.recvfrom()
        await connection.sendto(data, component)


async def main(role, components):
    connection = aioice.Connection(ice_controlling=role == "controlling", components=int(components))
    await connection.gather_candidates()
    ours = {
        "usernameFragment": connection.local_username,
        "password": connection.local_password,
        "candidates": [candidate.to_sdp() for candidate in connection.local_candidates],
    }
    print(json.dumps(ours), flush=True)
    theirs = json.loads(await asyncio.to_thread(input))
    connection.remote_username = theirs["usernameFragment"]
    connection.remote_password = theirs["password"]
    for line in theirs["candidates"]:
        await connection.add_remote_candidate(aioice.Candidate.from_sdp(line.removeprefix("candidate:")))
    await connection.add_remote_candidate(None)
    await connection.connect()
    print("connected", flush=True)
    await echo(connection)


asyncio.run(main(*sys.argv[1:]))
