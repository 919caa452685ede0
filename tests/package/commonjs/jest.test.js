// Jest runs this with no configuration.
const { serial, singleFlight } = require("onelane");

test("overlapping calls share one run", async () => {
  const load = jest.fn((id) => Promise.resolve(id));
  const shared = singleFlight(serial(load));
  expect(await Promise.all([shared({ id: 1 }), shared({ id: 1 })])).toEqual([{ id: 1 }, { id: 1 }]);
  expect(load).toHaveBeenCalledTimes(1);
});

test.each(Object.keys(require("../node_modules/onelane/package.json").exports))(
  "%s loads",
  (entryPoint) => expect(Object.keys(require(`onelane${entryPoint.slice(1)}`))).not.toEqual([]),
);

test("require returns the function itself where the replaced package did", async () => {
  expect(await require("onelane/compat/sequentialise")([1]).pop()).toBe(1);
  expect(await require("onelane/compat/serialize-async")(1, [])).toBe(1);
});
