export default [{ beta: 2 }, { beta: 2, options: { method: 'polytopic' } }];
