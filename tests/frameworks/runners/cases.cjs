// What must work inside a test runner. `mocks` is its `jest` or `vi`.
module.exports = ({ test, expect, mocks, onelane: { serialObject, singleFlight } }) => {
  test("equal dates match under fake timers", () => {
    const f = singleFlight(() => new Promise(() => {}));
    const real = new Date(5);
    const before = f(real);
    let fake;
    mocks.useFakeTimers();
    try {
      fake = new Date(5);
      expect(f(fake)).toBe(before);
      expect(f(real)).toBe(before);
      expect(f(new Date())).toBe(f(new Date()));
      expect(f(new Date(6))).not.toBe(before);
    } finally {
      mocks.useRealTimers();
    }
    expect(f(fake)).toBe(before);
  });

  const query = (sql) => Promise.resolve(`rows of ${sql}`);
  const targets = { own: () => ({ query }), inherited: () => Object.create({ query }) };
  for (const [kind, createTarget] of Object.entries(targets)) {
    test(`an ${kind} method of a serialObject can be spied on`, async () => {
      const target = createTarget();
      const database = serialObject(target);
      const spy = mocks.spyOn(database, "query");
      expect(await Promise.all([database.query("a"), database.query("b")]))
        .toEqual(["rows of a", "rows of b"]);
      expect(spy).toHaveBeenCalledTimes(2);
      expect(database.query).toHaveBeenLastCalledWith("b");
      spy.mockResolvedValueOnce("mocked");
      expect(await database.query("c")).toBe("mocked");
      spy.mockRestore();
      expect(await database.query("d")).toBe("rows of d");
      expect(target.query).toBe(query);
    });
  }
};
