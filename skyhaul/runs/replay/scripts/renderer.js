// Drawing meshes and lines with WebGL 2.

const MESH_SHADERS = [`
  uniform mat4 camera, model;
  layout(location = 0) in vec3 position;
  layout(location = 1) in vec3 colour;
  out vec3 shade;
  out vec2 spot;
  void main() {
    vec4 placed = model * vec4(position, 1.0);
    shade = colour;
    spot = placed.xy;
    gl_Position = camera * placed;
  }`, `
  uniform vec4 tint, bounds;  // the tint's fourth part is the share of it in the colour
  uniform float opacity;
  in vec3 shade;
  in vec2 spot;
  out vec4 pixel;
  void main() {
    if (any(lessThan(spot, bounds.xy)) || any(greaterThan(spot, bounds.zw))) discard;
    pixel = vec4(mix(shade, tint.rgb, tint.a), opacity);
  }`];

// WebGL's own lines are one pixel wide, so each segment is drawn as a rectangle that faces the camera.
const LINE_SHADERS = [`
  uniform mat4 camera;
  uniform vec2 picture;
  uniform float width;
  layout(location = 0) in vec4 start;
  layout(location = 1) in vec4 end;
  out float measure;
  void main() {
    vec4 first = camera * vec4(start.xyz, 1.0);
    vec4 last = camera * vec4(end.xyz, 1.0);
    // Cut the segment at the near plane, where z + w is 0.
    float firstDepth = first.z + first.w;
    float lastDepth = last.z + last.w;
    float cut = firstDepth / (firstDepth - lastDepth);
    vec2 shares = vec2(firstDepth < 0.0 ? cut : 0.0, lastDepth < 0.0 ? cut : 1.0);
    vec4 from = mix(first, last, shares.x);
    vec4 to = mix(first, last, shares.y);
    vec2 along = normalize((to.xy / to.w - from.xy / from.w) * picture + 1e-6);
    float share = gl_VertexID < 2 ? shares.x : shares.y;
    float side = gl_VertexID % 2 == 0 ? -1.0 : 1.0;
    measure = mix(start.w, end.w, share);
    gl_Position = mix(first, last, share);
    gl_Position.xy += side * vec2(-along.y, along.x) * width / picture * gl_Position.w;
    if (firstDepth < 0.0 && lastDepth < 0.0) gl_Position = vec4(2.0, 2.0, 2.0, 1.0);
  }`, `
  uniform vec4 colour;
  uniform float until, dash;
  in float measure;
  out vec4 pixel;
  void main() {
    if (measure > until || (dash > 0.0 && fract(measure / dash) > 0.6)) discard;
    pixel = colour;
  }`];

const IDENTITY = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1];
const NO_LIMIT = 1e30;
const NO_BOUNDS = [-NO_LIMIT, -NO_LIMIT, NO_LIMIT, NO_LIMIT];

class Renderer {
  constructor(gl) {
    this.gl = gl;
    this.meshProgram = this.compile(MESH_SHADERS);
    this.lineProgram = this.compile(LINE_SHADERS);
    gl.enable(gl.BLEND);
    gl.blendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
    gl.enable(gl.DEPTH_TEST);
  }

  /** Return a program, and the location of each of its uniforms by name. */
  compile(sources) {
    const gl = this.gl;
    const program = gl.createProgram();
    [gl.VERTEX_SHADER, gl.FRAGMENT_SHADER].forEach((type, index) => {
      const shader = gl.createShader(type);
      gl.shaderSource(shader, `#version 300 es\nprecision highp float;${sources[index]}`);
      gl.compileShader(shader);
      gl.attachShader(program, shader);
    });
    gl.linkProgram(program);
    const uniforms = {};
    for (let index = 0; index < gl.getProgramParameter(program, gl.ACTIVE_UNIFORMS); index++) {
      const {name} = gl.getActiveUniform(program, index);
      uniforms[name] = gl.getUniformLocation(program, name);
    }
    return {program, uniforms};
  }

  /** Store records that consist of two attributes of `size` numbers each. */
  upload(values, size, isInstanced) {
    const gl = this.gl;
    const array = gl.createVertexArray();
    gl.bindVertexArray(array);
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, new Float32Array(values), gl.STATIC_DRAW);
    for (const location of [0, 1]) {
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, size, gl.FLOAT, false, 8 * size, 4 * size * location);
      gl.vertexAttribDivisor(location, isInstanced ? 1 : 0);
    }
    return {array, count: values.length / (2 * size)};
  }

  uploadMesh(mesh) {
    return this.upload(mesh, 3, false);
  }

  uploadLines(lines, measures) {
    return this.upload(lineSegments(lines, measures), 4, true);
  }

  begin(camera) {
    const gl = this.gl;
    fitCanvas(gl.canvas);
    gl.viewport(0, 0, gl.canvas.width, gl.canvas.height);
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    this.camera = camera;
    this.setNearer(0);
    gl.uniform2f(this.lineProgram.uniforms.picture, camera.width, camera.height);
  }

  /** Have what is drawn next count as nearer by this share of its depth, so that it shows on the surface it lies on. */
  setNearer(share) {
    const matrix = this.camera.matrix;
    matrix[14] -= 2 * share * this.camera.near;
    for (const {program, uniforms} of [this.meshProgram, this.lineProgram]) {
      this.gl.useProgram(program);
      this.gl.uniformMatrix4fv(uniforms.camera, false, matrix);
    }
  }

  /** Choose whether what is drawn next is hidden by nearer things, and whether it hides farther things. */
  setDepth({isHidden, hides}) {
    this.gl.depthFunc(isHidden ? this.gl.LEQUAL : this.gl.ALWAYS);
    this.gl.depthMask(hides);
  }

  clearDepth() {
    this.gl.depthMask(true);
    this.gl.clear(this.gl.DEPTH_BUFFER_BIT);
  }

  /** Draw a mesh, moved by the matrix `model` and cut to `bounds`. A `colour` takes the place of its own. */
  drawMesh({array, count}, {model = IDENTITY, colour = null, opacity = 1, bounds = NO_BOUNDS} = {}) {
    if (!count) return;
    const gl = this.gl;
    const {program, uniforms} = this.meshProgram;
    gl.useProgram(program);
    gl.uniformMatrix4fv(uniforms.model, false, model);
    gl.uniform4fv(uniforms.tint, colour ? [...rgb(colour), 1] : [0, 0, 0, 0]);
    gl.uniform4fv(uniforms.bounds, bounds);
    gl.uniform1f(uniforms.opacity, opacity);
    gl.bindVertexArray(array);
    gl.drawArrays(gl.TRIANGLES, 0, count);
  }

  /** Draw lines `width` pixels wide, as far as the measure `until`. `dash` is the period of dashes in that measure. */
  drawLines({array, count}, colour, width, {opacity = 1, until = NO_LIMIT, dash = 0} = {}) {
    if (!count) return;
    const gl = this.gl;
    const {program, uniforms} = this.lineProgram;
    gl.useProgram(program);
    gl.uniform4fv(uniforms.colour, [...rgb(colour), opacity]);
    gl.uniform1f(uniforms.width, width);
    gl.uniform1f(uniforms.until, until);
    gl.uniform1f(uniforms.dash, dash);
    gl.bindVertexArray(array);
    gl.drawArraysInstanced(gl.TRIANGLE_STRIP, 0, 4, count);
  }
}
