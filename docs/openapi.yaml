openapi: 3.1.0
info:
  title: cardano-kes agent
  version: '1'
  description: Signs with a pool's KES key at the current KES period. Served on a Unix socket, or on TCP with a bearer token.
  license: { name: Apache-2.0, identifier: Apache-2.0 }
security: [{ token: [] }, {}]
paths:
  /v1/sign:
    post:
      operationId: sign
      summary: Sign one message. The reply has the request's form.
      requestBody:
        # Not marked as required, since openapi-python-client then writes a module that cannot be imported.
        description: The message.
        content:
          application/json:
            schema:
              type: object
              required: [message]
              properties: { message: { $ref: '#/components/schemas/Hex' } }
          application/octet-stream:
            schema: { type: string, format: binary, description: The message itself. }
      responses:
        '200':
          description: The 448-byte signature.
          headers: &context
            kes-period: { description: In the binary form., schema: { type: integer } }
            kes-evolution: { description: In the binary form., schema: { type: integer } }
            kes-certificate: { description: In the binary form., schema: { $ref: '#/components/schemas/Hex' } }
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Signature' }
            application/octet-stream:
              schema: { type: string, format: binary }
        default: { $ref: '#/components/responses/Refusal' }
  /v1/sign-batch:
    post:
      operationId: signBatch
      summary: Sign many messages, all at one evolution and under one certificate, or none.
      requestBody:
        # Not marked as required, since openapi-python-client then writes a module that cannot be imported.
        description: The messages. A request without them gets 400.
        content:
          application/json:
            schema:
              type: object
              required: [messages]
              properties: { messages: { type: array, items: { $ref: '#/components/schemas/Hex' } } }
          application/octet-stream:
            schema: &batch
              type: string
              format: binary
              description: A count, that many lengths, then the messages back to back. Integers have 32 bits and are big-endian.
      responses:
        '200':
          description: The signatures, in order. In the binary form they are back to back, 448 bytes each.
          headers: *context
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Signatures' }
            application/octet-stream:
              schema: { type: string, format: binary }
        default: { $ref: '#/components/responses/Refusal' }
  /v1/sign-bundle:
    post:
      operationId: signBundle
      summary: As /v1/sign-batch, with a reply that is a seventh of the size and can be stored as it is.
      parameters:
        - name: kesPeriod
          in: query
          description: Sign in this KES period, or answer 409.
          schema: { type: integer, minimum: 0 }
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [messages]
              properties:
                messages: { type: array, items: { $ref: '#/components/schemas/Hex' } }
                kesPeriod: { type: integer, minimum: 0, description: As in the query. }
          application/octet-stream:
            schema: *batch
      responses:
        '200':
          description: One bundle, in the format of reference/formats/bundle-format.md.
          headers: *context
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Bundle' }
            application/octet-stream:
              schema: { type: string, format: binary }
        default: { $ref: '#/components/responses/Refusal' }
  /v1/status:
    get:
      operationId: status
      summary: The certificate's status, in every state.
      responses:
        '200':
          description: '`status` is absent until the agent has had a key, and `error` says why it cannot sign.'
          content:
            application/json:
              schema:
                type: object
                required: [canSign, backend]
                properties:
                  canSign: { type: boolean }
                  error: { $ref: '#/components/schemas/Error' }
                  backend: { enum: [avx512ifma, avx2, neon, portable] }
                  status: { $ref: '#/components/schemas/KesStatus' }
                  journalHead: { type: string, description: 'With a journal, the id and hash of its last record that is safely on disk.' }
                  problems: { type: array, items: { $ref: '#/components/schemas/Problem' } }
        default: { $ref: '#/components/responses/Refusal' }
  /healthz:
    get:
      operationId: health
      summary: Whether the agent can do its work. It needs no token, but only with one do the problems name files.
      security: []
      responses:
        '200':
          description: It can, though there may be warnings.
          content: { application/json: { schema: { $ref: '#/components/schemas/Health' } } }
        '503':
          description: It cannot sign, or some problem is an error.
          content: { application/json: { schema: { $ref: '#/components/schemas/Health' } } }
  /metrics:
    get:
      operationId: metrics
      summary: Prometheus text, with cardano-node's KES gauges.
      responses:
        '200': { description: The metrics., content: { text/plain: {} } }
        default: { $ref: '#/components/responses/Refusal' }
components:
  securitySchemes:
    token: { type: http, scheme: bearer }
  responses:
    Refusal:
      description: |
        400 malformed request; 401 missing or wrong token; 403 a block header's body; 409 another KES period;
        413 body or batch too large; 429 too many connections or messages, so wait as Retry-After says;
        503 this agent cannot sign now, though another might.
      content:
        application/json:
          schema:
            type: object
            required: [error]
            properties: { error: { $ref: '#/components/schemas/Error' } }
  schemas:
    Problem:
      type: object
      required: [code, level, message, endangers, remedy]
      properties:
        code: { type: string }
        level: { enum: [error, warning] }
        message: { type: string }
        endangers: { type: string }
        remedy: { type: string }
    Health:
      type: object
      required: [canSign, problems]
      properties:
        canSign: { type: boolean }
        error: { type: object, properties: { code: { type: string } } }
        waiting: { type: string, description: Why the agent is waiting for a key after a restart. }
        problems: { type: array, items: { $ref: '#/components/schemas/Problem' } }
    Hex: { type: string, pattern: '^([0-9a-fA-F]{2})*$' }
    Error:
      type: object
      required: [code, message]
      properties: { code: { type: string }, message: { type: string } }
    Signature:
      type: object
      required: [signature, kesPeriod, evolution, certificate]
      properties:
        signature: { $ref: '#/components/schemas/Hex' }
        kesPeriod: { type: integer }
        evolution: { type: integer }
        certificate: &certificate { type: string, description: "The operational certificate's CBOR, in hex." }
    Signatures:
      type: object
      required: [signatures, kesPeriod, evolution, certificate]
      properties:
        signatures: { type: array, items: { $ref: '#/components/schemas/Hex' } }
        kesPeriod: { type: integer }
        evolution: { type: integer }
        certificate: *certificate
    Bundle:
      type: object
      required: [poolId, kesPeriod, evolution, count, base64]
      properties:
        poolId: { type: string }
        kesPeriod: { type: integer }
        evolution: { type: integer }
        count: { type: integer }
        base64: { type: string, description: "The bundle's bytes." }
    KesStatus:
      type: object
      properties:
        state: { enum: [not-yet-valid, valid, expired] }
        poolId: { type: string }
        issueNumber: { type: integer }
        slot: { type: integer }
        kesPeriod: { type: integer }
        evolution: { type: integer }
        startKesPeriod: { type: integer }
        expiryKesPeriod: { type: integer }
        periodsRemaining: { type: integer }
        slotsRemaining: { type: integer }
        validFrom: { type: string, format: date-time }
        nextPeriodAt: { type: string, format: date-time }
        expiresAt: { type: string, format: date-time }
        isProjection: { type: boolean }
