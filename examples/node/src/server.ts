import express from "express";

const app = express();
app.get("/hello/:name", (request, response) => {
  response.json({ greeting: `Hello, ${request.params.name}!` });
});

const server = app.listen(8080);
process.on("SIGTERM", () => server.close());
