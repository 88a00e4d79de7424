const [library, call, port, key] = process.argv.slice(2);

async function ask() {
  const client = library === "ioredis"
    ? new (require("ioredis"))(Number(port), "127.0.0.1")
    : await require("redis").createClient({url: `redis://127.0.0.1:${port}`}).connect();
  if (call === "one")
    return client.get(key);
  return (await (library === "ioredis" ? client.mget(key) : client.mGet([key])))[0];
}

ask().then(value => value ?? "miss", () => "error").then(word => process.stdout.write(`${word}\n`, process.exit));
