// The stored format of lock identifiers. These values must never change: old and new processes
// must exclude each other. The ids were computed with Python's hashlib.
export const LOCK_VECTORS = [
  { name: "charge", key: undefined, text: 'onelane:["charge"]', id: "-7302991415621979952" },
  {
    name: "charge",
    key: "42",
    text: 'onelane:["charge","string","42"]',
    id: "1510033512921001611",
  },
  { name: "charge", key: 42, text: 'onelane:["charge","number","42"]', id: "7026238462179234832" },
  { name: "charge", key: 42n, text: 'onelane:["charge","bigint","42"]', id: "8770965832495549717" },
  { name: "charge", key: -0, text: 'onelane:["charge","number","0"]', id: "1701558515890509499" },
  { name: "charge", key: "", text: 'onelane:["charge","string",""]', id: "8497147126018018858" },
  { name: "a:b", key: "c", text: 'onelane:["a:b","string","c"]', id: "-1421929996197137935" },
  { name: "a", key: "b:c", text: 'onelane:["a","string","b:c"]', id: "-3107764406173708426" },
  {
    name: "it's",
    key: '"; --é',
    text: 'onelane:["it\'s","string","\\"; --é"]',
    id: "-8451097342727298810",
  },
  { name: "a", key: "\ud800", text: 'onelane:["a","string","\\ud800"]', id: "2365352276097044438" },
];
