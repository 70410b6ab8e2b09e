"""Programs that each break one rule. Tests find the offending lines by the comments on them."""

import stealtree as st
from stealtree.algorithms import quadrants


async def in_place(a, b, out):
    if len(a) == 1:
        product = await a.read(0) * await b.read(0)
        await out.write(0, await out.read(0) + product)  # accumulates
        return
    a, b, out = quadrants(a), quadrants(b), quadrants(out)
    for k in (0, 1):
        await st.parallel_for(
            4, lambda q, k=k: in_place(a[q // 2 * 2 + k], b[2 * k + q % 2], out[q])
        )


async def thirds(a):
    if len(a) == 1:
        return await a.read(0)
    cut = max(len(a) // 3, 1)
    return sum(await st.fork(thirds(a[:cut]), thirds(a[cut:])))  # uneven


async def long_leaves(a):
    async def scan(i):
        for j in range(i, len(a), 4):
            await a.read(j)  # loops

    await st.parallel_for(4, scan)


async def rounds(a):
    for i in range(0, len(a), 2):
        await st.fork(a.read(i), a.read(i + 1))  # again


async def hoards(a):
    async with st.local(len(a) ** 2):
        await st.parallel_for(len(a), a.read)


async def shift(a):
    async def move(i):
        value = await a.read(i + 1)  # reads ahead
        await a.write(i, value)  # overwrites

    await st.parallel_for(len(a) - 1, move)


async def idle(a):
    pass


async def overruns(a):
    await st.fork(a.read(0), overruns(a[1:]))  # overruns


async def uninitialised(a):
    async with st.local(1) as word:
        await st.fork(word.read(0), idle(a))  # unwritten


async def divides(a):
    return 1 / await a.read(0)  # divides


async def forgets(a):
    a.write(0, 1)  # forgets


def scripted():
    return st.Scenario()
