const root = new URL("..", document.currentScript.src).href;

fetch(`${root}openapi.json`).then((reply) => reply.json()).then((spec) => SwaggerUIBundle({
  spec: { ...spec, servers: [{ url: root.slice(0, -1) }] },
  dom_id: "#reference",
  deepLinking: true,
  // Swagger UI would otherwise send the document to a public validator.
  validatorUrl: null,
}));
